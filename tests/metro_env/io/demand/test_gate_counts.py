"""Entries and exits by station, read as journeys."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import agents
from metro_env import InputError, load_demand, load_line, load_plan, save_line
from tests.helpers.shaped_lines import drawn_line

LINE = drawn_line("ABCD", {"1": ((0, 1, 2, 3), "7:30"), "2": ((3, 2, 1, 0), "8:30")})
ENTRIES = {"A": (100, 10), "B": (50, 20), "C": (30, 40), "D": (20, 30)}
EXITS = {"A": (10, 50), "B": (40, 25), "C": (90, 15), "D": (60, 10)}
BY_HOUR = [(s, 7 + h, ENTRIES[s][h], EXITS[s][h]) for s in "ABCD" for h in (0, 1)]
SIDES = (("entries", ENTRIES), ("exits", EXITS))
TABLES = {
    "long": [("station", "hour", "entries", "exits"), *BY_HOUR],
    "other words": [("Stop Name", "Time", "Boardings", "Alightings"), *BY_HOUR],
    "in and out": [("Station", "Hour", "In", "Out"), *BY_HOUR],
    "a row for each count": [
        ("station", "hour", "direction", "passengers"),
        *((s, 7 + h, side, of[s][h]) for side, of in SIDES for s in "ABCD" for h in (0, 1)),
    ],
    "hours across": [
        ("Station", "Kind", "07:00-08:00", "08:00-09:00", "Total"),
        *((s, side, *of[s], sum(of[s])) for side, of in SIDES for s in "ABCD"),
    ],
    "hours and sides across": [
        ("Station", "Entries 7-8", "Entries 8-9", "Exits 7-8", "Exits 8-9"),
        *((s, *ENTRIES[s], *EXITS[s]) for s in "ABCD"),
    ],
    "two rows of headings": [
        ("", "Entries", "", "Exits", ""),
        ("Station", "7-8", "8-9", "7-8", "8-9"),
        *((s, *ENTRIES[s], *EXITS[s]) for s in "ABCD"),
    ],
    "stations across": [
        ("hour", "kind", *"ABCD"),
        *((7 + h, side, *(of[s][h] for s in "ABCD")) for side, of in SIDES for h in (0, 1)),
    ],
    "titled blocks": [
        row
        for side, of in SIDES
        for row in [(side,), ("Station", "7-8", "8-9"), *((s, *of[s]) for s in "ABCD"), ()]
    ],
    "the side comes last": [
        ("7-8", "8-9", "Type", "Station"),
        *((*of[s], side, s) for side, of in SIDES for s in "ABCD"),
    ],
    "a block for each station": [
        row
        for s in "ABCD"
        for row in [(s,), ("Hour", "Entries", "Exits"), *(r[1:] for r in BY_HOUR if r[0] == s), ()]
    ],
    "with a total": [("station", "hour", "entries", "exits"), *BY_HOUR, ("Total", 7, 200, 200)],
}


@pytest.fixture
def read(tmp_path):
    def load(rows, **options):
        path = tmp_path / "gates.csv"
        path.write_text("\n".join(",".join(map(str, row)) for row in rows))
        return load_demand(path, LINE, **options)

    return load


def by_station_and_hour(demand, stations):
    totals = np.zeros((4, 2))
    np.add.at(totals, (stations, demand.starts // 3600 - 7), demand.passengers)
    return totals


def require_the_counts(demand):
    for stations, counts in ((demand.origins, ENTRIES), (demand.destinations, EXITS)):
        expected = np.array([*counts.values()])
        assert by_station_and_hour(demand, stations) == pytest.approx(expected, abs=0.01)
    assert demand.label == "estimated"


@pytest.mark.parametrize("layout", TABLES)
def test_the_journeys_match_the_entries_and_the_exits(read, layout):
    demand = read(TABLES[layout])
    require_the_counts(demand)
    assert any("estimated" in note for note in demand.notes)
    assert not any("not read" in note for note in demand.notes)


def test_a_sheet_for_each_station(tmp_path):
    book = openpyxl.Workbook()
    for station in "ABCD":
        sheet = book.create_sheet(station)
        for row in [("Hour", "Entries", "Exits"), *(r[1:] for r in BY_HOUR if r[0] == station)]:
            sheet.append(row)
    book.save(tmp_path / "gates.xlsx")
    require_the_counts(load_demand(tmp_path / "gates.xlsx", LINE))


def test_counts_for_few_stations_are_doubted(read):
    assert "for only 2 of the 4 stations" in " ".join(read(TABLES["long"][:5]).notes)


def test_a_sheet_for_each_side(tmp_path):
    book = openpyxl.Workbook()
    for side, counts in SIDES:
        sheet = book.create_sheet(side)
        for row in [("Station", "7-8", "8-9"), *((s, *counts[s]) for s in counts)]:
            sheet.append(row)
    book.save(tmp_path / "gates.xlsx")
    require_the_counts(load_demand(tmp_path / "gates.xlsx", LINE))


def test_journeys_to_a_station_that_is_named_like_a_gate_are_journeys(tmp_path):
    line = drawn_line(["A", "Exits"], {"1": ((0, 1), "7:30")})
    (tmp_path / "riders.csv").write_text("origin,destination,hour,passengers\nA,Exits,7,5")
    assert not load_demand(tmp_path / "riders.csv", line).estimated


def test_columns_can_be_named(read):
    require_the_counts(read(BY_HOUR, columns=["station", "hour", "entries", "exits"]))


def test_a_mean_ride_is_met(read):
    demand = read(TABLES["long"], mean_ride=9)
    require_the_counts(demand)
    rides = 5 * abs(demand.origins - demand.destinations)
    assert np.average(rides, weights=demand.passengers) == pytest.approx(9, abs=0.05)
    assert "allow nothing nearer to 14" in " ".join(read(TABLES["long"], mean_ride=14).notes)


def test_totals_that_disagree_keep_the_entries(read):
    rows = [(*row[:3], row[3] * 0.9) for row in BY_HOUR]
    demand = read([TABLES["long"][0], *rows])
    assert demand.passengers.sum() == pytest.approx(300)
    assert "300 entries but 270 exits" in " ".join(demand.notes)


def test_entries_alone_get_a_stated_assumption(read):
    demand = read([row[:3] for row in TABLES["long"]])
    entered = by_station_and_hour(demand, demand.origins)
    assert entered == pytest.approx(np.array([*ENTRIES.values()]))
    assert "it has no exits, so passengers are assumed" in " ".join(demand.notes)


@pytest.mark.parametrize(
    ("heading", "message"),
    [("exits", "only exits.*add each station's entries"), ("passengers", "enter or leave")],
)
def test_what_is_missing_is_named(read, heading, message):
    with pytest.raises(InputError, match=message):
        read([("station", "hour", heading), *(row[:3] for row in BY_HOUR)])


def test_the_label_is_kept_in_line_and_plan_files(read, tmp_path):
    line = replace(LINE, demand=read(TABLES["long"]))
    save_line(line, tmp_path / "line.toml")
    agents.solve(line, "graph").plan.save(tmp_path / "plan.json")
    assert load_line(tmp_path / "line.toml").demand == line.demand
    assert load_plan(tmp_path / "plan.json").line.demand == line.demand
