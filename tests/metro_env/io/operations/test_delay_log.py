import pytest

from metro_env import InputError
from metro_env.io.operations.delay_log import load_delay_log
from metro_env.io.operations.station_text import StationText
from tests.helpers.shaped_lines import drawn_line

LINE = drawn_line(
    ["Alder (Subway)", "Birch", "Birch West", "King's Centre"], {"D1": ((0, 1, 2, 3), "06:00")}
)
TWO_LINES = (
    "Date,Time,Day,Station,Code,Min Delay,Min Gap,Bound,Line,Vehicle",
    "2024-01-01,02:00,Monday,ALDER STATION,X,4,9,N,AK,1",
    "2024-01-01,08:00,Monday,BIRCH STATION TO ALDER,X,0,0,N,AK,1",
    "2024-01-02,09:00,Tuesday,KINGS CTR STATION,X,20,25,N,AK,1",
    "2024-01-02,09:30,Tuesday,SOUTH YARD,X,3,6,N,AK,1",
    "2024-01-03,10:00,Wednesday,BIRCH PQ STATION,X,7,9,E,PQ,1",
    "2024-01-04,11:00,Thursday,PINE STATION,X,8,9,E,PQ,1",
    "2024-01-05,12:00,Friday,QUINCE STATION,X,9,12,E,PQ,1",
)


@pytest.fixture
def read(tmp_path):
    def load(*rows, labels=()):
        (tmp_path / "log.csv").write_text("\n".join(rows), "utf-8")
        return load_delay_log(tmp_path / "log.csv", LINE, labels)

    return load


@pytest.mark.parametrize(
    ("text", "station"),
    [
        ("ALDER STATION", "Alder (Subway)"),
        ("(APPROACHING) BIRCH WEST", "Birch West"),
        ("BIRCH STATION TO ALDER", "Birch"),
        ("KINGS CTR STN", "King's Centre"),
        ("BIRCH EAST STATION", None),
        ("BIRCHWOOD", None),
        ("", None),
    ],
)
def test_free_text_gives_the_first_station_that_it_mentions(text, station):
    assert StationText(LINE).mentioned(text) == station


def test_the_lines_rows_are_worked_out_from_their_stations(read):
    log = read(*TWO_LINES)
    assert (log.minutes, log.days) == ([4, 20, 3], 5)
    assert list(log.notes()) == [
        "left out: 3 rows of other lines than AK",
        "left out: 1 row with no delay",
        "kept, though at no known station of the line: 1 delay (SOUTH YARD)",
    ]


def test_a_stray_row_with_the_lines_name_does_not_hide_the_rest(read):
    assert read(*TWO_LINES, "2024-01-05,13:00,Friday,,X,6,9,E,drawn,1").minutes == [4, 20, 3, 6]


def test_the_lines_rows_can_be_named(read):
    assert read(*TWO_LINES, labels=["pq"]).minutes == [7, 8, 9]
    with pytest.raises(InputError, match="unknown line 'ZZ'; choose from AK, PQ"):
        read(*TWO_LINES, labels=["ZZ"])


def test_with_no_column_of_lines_the_stations_choose(read):
    log = read("date,station,minutes", "2024-01-01,Birch,5", "2024-01-01,Pine,6")
    assert (log.minutes, log.other_lines) == ([5], 1)


@pytest.mark.parametrize(
    "rows",
    [
        ("date,minutes", "2024-01-31,2.5", "2024-02-02,10"),
        ("Start;Delay (min);Line", "31.01.2024 08:00;2,5;7", "02.02.2024 09:00;10;7"),
        ("timestamp,delay_seconds", "2024-01-31T08:00:00,150", "2024-02-02T08:00:00,600"),
        ("Date,Duration", "2/1/2024,0:02:30", "2/3/2024,10 min"),
        ("Date,Duration", "1/2/2024,150 s", "3/2/2024,10"),
    ],
)
def test_plain_logs_give_the_same_delays(read, rows):
    log = read(*rows)
    assert (log.minutes, log.days) == ([2.5, 10], 3)


def test_months_with_no_row_are_not_counted_as_quiet(read):
    assert read("date,minutes", "2022-01-01,5", "2024-01-01,5", "2024-01-10,5").days == 11


def test_unreadable_rows_are_counted(read):
    log = read("date,minutes", "2024-01-01,5", "2024-01-01,-3", "Total,2")
    assert (log.minutes, len(log.unreadable)) == ([5], 2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (("date,cause", "2024-01-01,door"), "no column is headed minutes .* date, cause"),
        (("station,minutes", "Birch,5"), "no column is headed date"),
        (("time,minutes", "08:00,5"), "row 2: '08:00' is not a date"),
        (("date,minutes", "2024-01-01,long"), "row 2: 'long' is not a length of delay"),
        (("date,minutes", "2024-01-01,0"), "no row of this line has a delay"),
        (("date,station,minutes", "2024-01-01,Pine,5"), "no station is on the line: it has Pine"),
        (
            ("date,station,line,minutes", "2024-01-01,Birch,X,5", "2024-01-01,Alder,Y,5"),
            "it is not clear which rows are this line's; give --log-line, with one of X, Y",
        ),
    ],
)
def test_a_log_of_no_use_is_refused_with_the_cause(read, rows, message):
    with pytest.raises(InputError, match=f"log.csv: {message}"):
        read(*rows)
