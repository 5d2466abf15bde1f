"""What a policy is."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from metro_env.engine.features import Observation
from metro_env.timetable import BoolArray


@runtime_checkable
class Policy(Protocol):
    """Chooses actions in ``MetroShortening-v0``.

    Two optional attributes change what it is shown: ``environment = "MetroLine-v0"``, and
    ``lookahead = False``, which saves the time of features that it does not read.
    """

    def act(self, observation: Observation, mask: BoolArray) -> int: ...


class FunctionPolicy(NamedTuple):
    act: Callable[[Observation, BoolArray], int]
