from dataclasses import replace

import numpy as np
import pytest

from metro_env import InputError
from metro_env.io.operations.actuals import load_actuals
from metro_env.model.feed_source import FeedStop
from tests.helpers.shaped_lines import drawn_line

LINE = drawn_line(
    ["Alder", "Birch", "Cedar"],
    {"D1": ((0, 1, 2), "06:00"), "D2": ((0, 1, 2), "23:52"), "U1": ((1, 0), "07:00")},
    Birch={"stop_ids": {"down": "b1"}, "feed_stops": (FeedStop("place-b", is_parent=True),)},
    timezone="America/New_York",
)
PLAIN = "train,station,arrival,departure"


@pytest.fixture
def read(tmp_path):
    def load(*rows, line=LINE):
        (tmp_path / "actuals.csv").write_text("\n".join(rows), "utf-8")
        return load_actuals(tmp_path / "actuals.csv", line)

    return load


def lateness(actuals, line=LINE):
    """The known arrivals', by day, train and station."""
    late = actuals.times.arrivals - line.timetable.arrivals
    return {tuple(at): late[tuple(at)] for at in np.argwhere(np.isfinite(late)).tolist()}


@pytest.mark.parametrize(
    "rows",
    [
        (PLAIN, "D1,Birch,06:05:20,06:05:50"),
        ("A title", "", "Train No.;Stop;Arr;Dep", "d1;BIRCH STATION;6:05:20 am;6:05:50 am"),
        ("TripId,StopId,Arrival,ActualArrival,ActualDeparture", "D1,b1,6:05,6:05:20.4,6:05:50"),
        ("车次,车站,到达,出发", "D1,Birch,06:05:20,06:05:50"),
        (PLAIN, "D1,place-b,2024-02-07T11:05:20Z,2024-02-07T06:05:50-05:00"),
        (PLAIN, "D1,Birch,1707303920,1707303950000"),
        (PLAIN, "D1,Birch,07/02/2024 06:05:20,07/02/2024 06:05:50"),
        (
            "service_date,trip_id_performed,trip_id_scheduled,stop_id,schedule_arrival_time,"
            "actual_arrival_time,actual_departure_time",
            "2024-07-07,x9,D1,b1,2024-07-07T10:05:00Z,2024-07-07T10:05:20Z,2024-07-07T10:05:50Z",
        ),
    ],
)
def test_usual_spellings_give_the_same_times(read, rows):
    actuals = read(*rows)
    assert lateness(actuals) == {(0, 0, 1): 20}
    assert actuals.times.departures[0, 0, 1] == 6 * 3600 + 350


@pytest.mark.parametrize(
    "after_midnight",
    ["2024-02-07,24:02:30", "2024-02-07,00:02:30", "2024-02-08,00:02:30", ",2024-02-08 00:02:30"],
)
def test_a_train_past_midnight_stays_on_its_service_day(read, after_midnight):
    actuals = read(
        "train,station,date,arrival",
        "D2,Birch,2024-02-07,23:57:10",
        f"D2,Cedar,{after_midnight}",
        "D1,Birch,2024-02-08,06:04",
    )
    assert lateness(actuals) == {(0, 1, 1): 10, (0, 1, 2): 30, (1, 0, 1): -60}


def test_ids_that_a_data_frame_wrote_as_decimals_are_known(read):
    line = drawn_line("ABC", {"501": ((0, 1, 2), "06:00")}, B={"stop_ids": {"down": "70059"}})
    assert lateness(read(PLAIN, "501.0,70059.0,06:05:20,", line=line), line) == {(0, 0, 1): 20}


def test_a_circles_station_is_the_listing_that_is_nearest_in_time(read):
    circle = drawn_line("ABCA", {"D1": ((0, 1, 2, 3), "06:00")})
    actuals = read(PLAIN, "D1,A,06:15:40,", "D1,A,,06:00:10", line=circle)
    assert lateness(actuals, circle) == {(0, 0, 3): 40}
    assert actuals.times.departures[0, 0, 0] == 6 * 3600 + 10


def test_what_cannot_be_used_is_counted_and_said(read):
    actuals = read(
        PLAIN,
        "D1,Alder,,06:00",
        "D1,Birch,06:05,NULL",
        "D1,Birch,06:06,soon",
        "D1,Cedar,16:10,",
        "D1,Yard,06:20,06:21",
        "U1,Cedar,06:55,06:55",
        "NONREV,Alder,05:00,05:00",
        "NONREV,Birch,05:05,05:05",
    )
    assert lateness(actuals) == {(0, 0, 1): 0}
    assert list(actuals.notes()) == [
        "missing from the trains that were seen: 2 times",
        "in the timetable, but not seen: 2 trains",
        "left out: 2 rows of 1 unknown trip (NONREV)",
        "left out: 1 row of 1 unknown station (Yard)",
        "left out: 1 row where the train has no stop",
        "left out: 1 unreadable cell (row 4: 'soon' is not a date or a time; write it like "
        "2025-08-06, 06:05:30 or 2025-08-06T06:05:30)",
        "left out: 1 time over 3 hours from the timetable's",
        "left out: 1 time for a stop that already had one; several days need a date column",
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ((), "the file is empty"),
        ((PLAIN,), "there are no rows"),
        (("train,station,planned", "D1,Birch,6:05"), "no column is headed arrival .* planned"),
        ((PLAIN, "X,Birch,06:05,"), "no train is in the line's timetable: it has X, .* D1"),
        ((PLAIN, "D1,70038,06:05,"), "no station is on the line: it has 70038"),
        ((PLAIN, "D1,Birch,,"), "no stop of the timetable has a time"),
        ((PLAIN, "D1,Birch,2024-13-45 06:05,"), "row 2: .* is not a date or a time"),
        ((PLAIN, "D1,Birch,2024-02-07T11:05Z,"), "the times are about 5.0 hours after .* timezone"),
    ],
)
def test_a_table_of_no_use_is_refused_with_the_cause(read, rows, message):
    with pytest.raises(InputError, match=f"actuals.csv: {message}"):
        read(*rows, line=replace(LINE, timezone=None))
