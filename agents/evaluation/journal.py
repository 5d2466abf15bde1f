"""A file of finished attempts, one JSON line each, so that an interrupted evaluation resumes."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from agents.evaluation.dispatch_day import DayFigures
from agents.evaluation.suites import PlanFigures
from agents.evaluation.tasks import Attempt, EvaluationTask
from agents.policies.file_hashes import digest_of
from metro_env.errors import InputError
from metro_env.io.incident_file import incident_data
from metro_env.io.line.serialize import line_data
from metro_env.io.plan_file import plan_text
from metro_env.jit.cache import source_key
from metro_env.model.plan import Plan

FORMAT = 1


class Journal:
    """Attempts by their task's key. Without a path, they are kept in memory only."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._attempts: dict[str, Attempt] = {}
        self._product = _product_digest()
        if path is not None and path.is_file():
            for text in path.read_bytes().splitlines():
                # A kill may have cut a line short.
                with suppress(ValueError, KeyError, TypeError, AttributeError):
                    self._read(json.loads(text))

    def key(self, task: EvaluationTask) -> str:
        """A hash of the task, which changes with its line, settings, policy or metro-env itself."""
        spec = task.spec
        parts: list[object] = [self._product, spec.label, spec.digest]
        if task.plan:
            parts += [_plan_text(task.plan), list(map(incident_data, task.days))]
            parts.append(repr(task.days[0].conditions))
        else:
            parts.append(line_data(task.line))
        text = json.dumps([*parts, task.time_limit, task.seed])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def __contains__(self, key: str) -> bool:
        return key in self._attempts

    def __getitem__(self, key: str) -> Attempt:
        return self._attempts[key]

    def add(self, key: str, attempt: Attempt) -> None:
        """Keep an attempt. One that failed is not written, so that the next run tries again."""
        self._attempts[key] = attempt
        if self._path is None or attempt.error:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({"format": FORMAT, "key": key, **asdict(attempt)}))
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written ({error.strerror})") from None

    def _read(self, entry: dict[str, Any]) -> None:
        days = tuple(DayFigures(**each) for each in entry.get("days", ()))
        figures = None if days else PlanFigures(**entry["figures"])
        masked_actions = entry["masked_actions"]
        if entry["format"] == FORMAT and isinstance(masked_actions, int):
            self._attempts[str(entry["key"])] = Attempt(figures, masked_actions, days=days)


def _product_digest() -> str:
    """A hash of the code that plans and scores. In a checkout, that changes within one version."""
    return source_key() + digest_of(sorted(Path(__file__).parents[1].rglob("*.py")))


@lru_cache(maxsize=1)  # one plan's days make many tasks
def _plan_text(plan: Plan) -> str:
    """A plan as text, without the details of its solve, whose time differs in every run."""
    return plan_text(replace(plan, details={}))
