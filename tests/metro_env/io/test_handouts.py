"""The workbook's sheets to print."""

from datetime import timedelta

import openpyxl
import pytest

from metro_env import Plan, export_tables, load_line, save_line
from tests.helpers.shaped_lines import drawn_line


def at(hours, minutes):
    return timedelta(hours=hours, minutes=minutes)


@pytest.fixture
def book(tmp_path):
    """Train 3 starts later than train 4, but further on, and so runs ahead of it."""
    trains = {"1": ((0, 1, 2), "6:00"), "2": ((2, 1, 0), "6:15")}
    trains |= {"4": ((0, 1, 2), "24:00"), "3": ((1, 2), "24:02")}
    line = drawn_line("ABC", trains, name="R&D")
    export_tables(Plan.from_connections(line, line.timetable, [(0, 1, 2)]), tmp_path / "plan.xlsx")
    save_line(line, tmp_path / "line.toml")
    return openpyxl.load_workbook(tmp_path / "plan.xlsx")


def test_a_working_timetable_has_a_column_for_each_train_in_running_order(book):
    labels, first, second, third = book["Down"].iter_cols(values_only=True)
    assert labels == ("Train", "Vehicle", "Comes from", "A", "B", "C", "Goes on as")
    assert first == ("1", "V1", "depot", at(6, 0), at(6, 5), at(6, 10), "2")
    assert (second[0], second[3:5], third[0]) == ("3", (None, at(24, 2)), "4")
    assert [row[0] for row in book["Up"].values][3:6] == ["C", "B", "A"]


def test_it_is_set_up_to_print(book):
    sheet = book["Down"]
    assert (sheet.print_title_cols, sheet.print_title_rows) == ("$A:$A", "$1:$2")
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert (sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight) == (0, 1)
    assert sheet.oddHeader.left.text.startswith("R&&D: working timetable, down")


def test_a_duty_has_its_times_at_the_depots_gate(book):
    _, first, *_ = book["Duties"].values
    assert first == ("V1", "Depot", at(5, 50), "A", "1, 2", "A", "Depot", at(6, 35))


def test_the_workbook_is_read_back_as_one_timetable(book, tmp_path):
    path = tmp_path / "line.toml"
    before = load_line(path)
    path.write_text(path.read_text().replace("line-timetable.csv", "plan.xlsx"))
    after = load_line(path)
    assert (after.timetable, after.reading_notes) == (before.timetable, ())
