"""What a policy is, and what it asks to be shown."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from metro_env.arrays import BoolArray
from metro_env.errors import InputError
from metro_env.messages import shown, unknown
from metro_env.runtime.features import (
    DISPATCH_LAYOUTS,
    LAYOUTS,
    SHORTENING_V0,
    Mode,
    Observation,
    find_layout,
)


@runtime_checkable
class Policy(Protocol):
    """Chooses actions, by default in ``MetroShortening-v0``.

    Optional attributes change what it is shown: ``environment``, an id; ``guide = True`` or
    ``outlook = True`` in v1; and ``lookahead = False`` in v0. An optional method
    ``begin_day(env)`` is called before each line with the environment, which gives the line and the
    state.
    """

    def act(self, observation: Observation, mask: BoolArray) -> int: ...


class FunctionPolicy:
    """A function as a policy. It may carry a policy's optional attributes."""

    def __init__(self, act: Callable[[Observation, BoolArray], int]) -> None:
        self.act = act
        for name in ("environment", "guide", "outlook", "lookahead", "begin_day"):
            if hasattr(act, name):
                setattr(self, name, getattr(act, name))


def mode_of(policy: Policy) -> Mode:
    """The environment and the observation that a policy asks for, through its attributes.

    Raises ``InputError`` for an attribute that could not be honoured.
    """
    environment = getattr(policy, "environment", None) or SHORTENING_V0.environment
    ids = dict.fromkeys(layout.environment for layout in LAYOUTS.values())
    if not isinstance(environment, str) or environment not in ids:
        raise unknown("environment", str(environment), ids)
    guide = bool(_flag(policy, "guide"))
    outlook = bool(_flag(policy, "outlook"))
    lookahead = _flag(policy, "lookahead")
    mode = Mode(find_layout(environment, guide=guide, outlook=outlook), shaped=False)
    if lookahead and not mode.is_v0:
        raise InputError(f"{environment} has no look-ahead; its nearest is guide = True")
    return mode._replace(lookahead=mode.is_v0 and lookahead is not False)


def require_task(policy: Policy, name: str, task: str) -> None:
    """Raise ``InputError`` if the policy's environment is not one of this task.

    A policy that names no environment plays whatever it is asked to.
    """
    environment = getattr(policy, "environment", None)
    is_dispatcher = environment in [layout.environment for layout in DISPATCH_LAYOUTS]
    if is_dispatcher and task != "dispatch":
        raise InputError(f"{name} is a dispatcher; use metro simulate, or evaluate --task dispatch")
    if environment is not None and not is_dispatcher and task == "dispatch":
        raise InputError(
            f"{name} plays {environment}, but a dispatcher plays MetroDispatch-v0 or v1"
        )


def _flag(policy: Policy, name: str) -> bool | None:
    """An optional attribute as True or False. None if the policy does not set it."""
    if not hasattr(policy, name):
        return None
    value = getattr(policy, name)
    if isinstance(value, int | np.bool_ | None):
        return bool(value)
    if isinstance(value, str):
        raise InputError(f"the policy's {name} is {shown(value)}, but must be True or False")
    return None  # something else of this name, such as a method
