import pytest

from metro_env.clock import format_clock, parse_clock
from metro_env.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"), [("6:00", 21600), ("06:00:30", 21630), (" 25:10 ", 90600), ("0:00", 0)]
)
def test_clock_times_are_seconds_from_midnight(text, seconds):
    assert parse_clock(text) == seconds


@pytest.mark.parametrize("text", ["", "6", "6.00", "06:60", "06:00:60", "-1:00", "6:0", "noon"])
def test_anything_else_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="write it like 06:00"):
        parse_clock(text)


@pytest.mark.parametrize(
    ("seconds", "text"), [(0, "00:00:00"), (86700, "24:05:00"), (-90, "-00:01:30")]
)
def test_times_are_written_without_wrapping(seconds, text):
    assert format_clock(seconds) == text
