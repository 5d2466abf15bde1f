"""``metro train``."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from agents.training_presets import DEFAULT_TASK, PRESETS
from metro_cli.common.output import note, progress_bar, say

_TASK_HELP = "; ".join(f"{name}: {preset.about}" for name, preset in PRESETS.items())


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The training folder.")],
    task: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{_TASK_HELP}. By default, {DEFAULT_TASK}.")
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Begin with the weights of a folder or a shipped policy."),
    ] = None,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="Learn by PPO alone, with no imitation first.")
    ] = False,
    reward: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For raw: shaped, by the graph's regrets, or true, with no graph."
        ),
    ] = None,
    line: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Train on this line of your own. Repeat it for more."),
    ] = None,
    more_lines: Annotated[list[str] | None, typer.Argument(hidden=True)] = None,
    generated_share: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=1,
            metavar="SHARE",
            help="With --line: the share of episodes on generated lines. By default, 0.",
        ),
    ] = None,
    conditions: Annotated[
        str | None, typer.Option(metavar="FILE", help="For dispatch: as metro calibrate writes it.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings in TOML; see docs/training.md.")
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, metavar="N", help="Steps in all.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="By default, 0.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the folder's last checkpoint.")
    ] = False,
) -> None:
    """Train a PPO policy on generated lines, or on your own."""
    from agents.training import load_settings, train
    from metro_env.errors import InputError

    if more_lines and not line:
        raise InputError(f"{more_lines[0]}: a line to train on comes after --line")
    if from_scratch and start_from:
        raise InputError("give --from-scratch or --start-from, but not both")
    settings = load_settings(
        config,
        task=task,
        start_from=start_from,
        imitation_share=0.0 if from_scratch else None,
        reward=reward,
        lines=[*line, *(more_lines or ())] if line else None,
        generated_share=generated_share,
        conditions=conditions,
        steps=steps,
        seed=seed,
    )
    if "task" not in settings.model_fields_set and not resume:
        note(f"Training the task {DEFAULT_TASK}. For v1, give --task raw or --task shortening.")
    try:
        with progress_bar() as show:

            def progress(done: int, total: int, scores: Mapping[str, float]) -> None:
                show(done, total, f"scored at step {scores['steps']:,}: {_scores_in_words(scores)}")

            train(out, settings, resume=resume, progress=progress)
    except KeyboardInterrupt:
        note(f"Stopped. Go on with: metro train --out {out} --resume")
        raise
    say(_kept_in_words(out))
    say(f"Trained {out}. Rank it with: {shlex.join(_ranking_command(out))}")


def _kept_in_words(folder: Path) -> str:
    from agents.policies.learned import CARD_FILE

    scores = json.loads((folder / CARD_FILE).read_text("utf-8"))["validation"]
    if not scores["steps"]:
        return "Every checkpoint was worse than the starting weights, so those were kept."
    return f"Kept the policy of step {scores['steps']:,}: {_scores_in_words(scores)}."


def _scores_in_words(scores: Mapping[str, float]) -> str:
    if "above_rule" in scores:
        removed, above_rule = scores["cost_removed"], scores["above_rule"]
        return f"{removed:.1f}% of the cost removed, {above_rule:+.1f} against the rule"
    gap = f", gap {scores['gap']:.1f}%" if scores["at_fewest"] else ""
    return f"score {scores['score']:.1f}, {scores['at_fewest']:.0f}% at the fewest{gap}"


def _ranking_command(folder: Path) -> list[str]:
    """The command that ranks a run's policy. It reads the run, which may have been resumed."""
    from agents.training.checkpoint import Checkpoint
    from agents.training.lines import own_line_copy

    settings = Checkpoint.load(folder).settings
    words = ["metro", "evaluate", "--policy", str(folder), "--policy"]
    lines = [
        name if Path(name).is_file() else str(own_line_copy(folder, number))
        for number, name in enumerate(settings.lines, 1)
    ]
    if settings.job == "dispatch":
        start = ["--policy", settings.start_from] if settings.start_from else []
        conditions = ["--conditions", settings.conditions] if settings.conditions else []
        return [*words, "rule", *start, "--task", "dispatch", *conditions, *lines]
    return [*words, (lines and settings.start_from) or "rollout", *lines]
