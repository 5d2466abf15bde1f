"""Limits on the size of input. Each is far above any real metro."""

from metro_env.errors import InputError

MAX_TRAINS = 20_000
MAX_STATIONS = 500
MAX_KM = 10_000
MAX_PERIODS = 100
MAX_DEMAND_ROWS = 2_000_000
MAX_MERGED_CELLS = 10_000_000
MAX_PASSENGERS = 10**9  # in one row
MAX_INCIDENTS = 1000
MAX_SPARES = 100  # in a depot
MAX_DURATION = 24 * 3600
MAX_CLOCK = 1000 * 3600 - 1
MAX_SIMULATED_CLOCK = 2200 * 3600  # the simulator keeps a time in 23 bits, which is 2,330 hours
MAX_LINE_FILE_BYTES = 5_000_000
MAX_FILE_BYTES = 100_000_000  # a plan or a table, unpacked
MAX_FEED_BYTES = 2_000_000_000  # the tables read from a GTFS feed, unpacked


def within_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}")
