"""The errors that the product raises on purpose."""


class MetroError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(MetroError, ValueError):
    """A file, name or argument is wrong. The message gives the cause and the mend."""


class NoPlanError(MetroError):
    """No plan exists, or none was found in the time allowed."""


class InvalidPlanError(MetroError):
    """The checker rejected a plan where a valid one was needed."""
