"""Clock times: whole seconds from midnight of the service day, which may pass 24:00."""

import re

from metro_env.errors import InputError

_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


def parse_clock(text: str) -> int:
    """Read ``6:00``, ``06:00:30`` or ``25:10``."""
    match = _CLOCK.fullmatch(text.strip())
    if match is None:
        raise InputError(f"{text!r} is not a clock time; write it like 06:00 or 25:10:30")
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return hours * 3600 + minutes * 60 + seconds


def format_clock(seconds: int) -> str:
    """Write ``HH:MM:SS``, without wrapping at midnight."""
    minutes, second = divmod(abs(int(seconds)), 60)
    hour, minute = divmod(minutes, 60)
    return f"{'-' if seconds < 0 else ''}{hour:02d}:{minute:02d}:{second:02d}"
