"""The report in headless Chromium, opened from a local file."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from exact.checker import check
from metro_env.model.plan import Circulation, Plan
from metro_env.planning.vehicle_assignment import assign_vehicles
from metro_env.viz.report import save_report
from tests.helpers.drawn_plans import (
    ending_at,
    first_in_first_out,
    short_turn_plan,
    shuttle,
    table_7,
)

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if program is None:
        pytest.skip("no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report, and afterwards requires that it raised no error and fetched nothing."""
    page = browser.new_page(viewport={"width": 1360, "height": 1200}, offline=True)
    path, errors, requests = tmp_path / "report.html", [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.add(request.url))

    def open_report(*plans, **options):
        save_report(plans, path, [check(plan).violations for plan in plans], **options)
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert (errors, requests) == ([], {path.as_uri()})


def figures(page):
    shown = page.locator("[data-figure]:visible").all()
    return {figure.get_attribute("data-figure"): figure.inner_text() for figure in shown}


def on_diagram(page, time, station):
    page.locator(".diagram").scroll_into_view_if_needed()
    box = page.locator(".diagram").bounding_box()
    x, y = page.evaluate("point => diagrams[0].painter.at(point)", [int(time), station])
    return box["x"] + x, box["y"] + y


def hours_in_view(page, plan=0):
    return [time / 3600 for time in page.evaluate(f"diagrams[{plan}].range")]


def test_at_620_trains_pointing_names_a_train_and_clicking_follows_its_vehicle(show):
    plan = assign_vehicles(table_7())
    page = show(plan)
    assert figures(page) == {
        "fleet": "54",
        "pullouts": "63",
        "full-length": "492",
        "short-turns": "71",
        "added-wait": "4:00 min",
        "train-hours": "687.2",
        "train-km": "20,824",
    }
    assert (
        page.locator("svg .vehicle").count() == page.locator(".days [data-vehicle]").count() == 54
    )
    assert sorted(page.locator(".days .outings b").all_text_contents()) == sorted(
        plan.timetable.ids
    )

    circulation = next(c for c in plan.circulations if 4 in c.trains)
    before = page.locator(".diagram").screenshot()
    spot = on_diagram(page, plan.timetable.departures[4, 4], 4)
    page.mouse.move(*spot)
    assert page.locator("#tip").inner_text().startswith(f"D5 · vehicle {circulation.vehicle}\n")
    page.mouse.click(*spot)
    followed = page.locator(".following .outings b").all_text_contents()
    assert {plan.timetable.ids[train] for train in circulation.trains} <= set(followed)
    assert page.locator("svg .followed text").first.text_content() == circulation.vehicle
    page.mouse.move(0, 0)
    assert page.locator(".diagram").screenshot() != before
    page.keyboard.press("Escape")
    assert page.locator(".following").is_hidden()


def test_the_diagram_opens_on_the_hours_and_zooms_pans_and_finds(show):
    page = show(table_7(), hours=(8, 10))
    assert hours_in_view(page) == [8, 10]
    page.get_by_label("Zoom in", exact=True).click()
    assert hours_in_view(page) == [8.5, 9.5]
    start, end = (on_diagram(page, hour * 3600, 10) for hour in (9.25, 8.75))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end)
    page.mouse.up()
    assert hours_in_view(page) == pytest.approx([9, 10], abs=0.01)
    assert page.locator(".following").is_hidden()
    page.get_by_role("searchbox").fill("u300")
    assert "U300" in page.locator(".following").inner_text()
    assert hours_in_view(page)[0] > 21
    page.get_by_role("button", name="Whole day", exact=True).click()
    assert np.diff(hours_in_view(page)) > 17


def test_plans_stand_side_by_side_and_each_has_its_details(show):
    line = replace(table_7().line, given_timetable=table_7().timetable)
    operator = replace(first_in_first_out(line), method="operator")
    page = show(operator, replace(table_7(), method="ours"), hours=(7, 9))
    fleets = page.locator("#comparison tr", has_text="Fleet").locator("td").all_inner_texts()
    assert fleets == [str(operator.fleet), f"54 \N{MINUS SIGN}{operator.fleet - 54}"]
    sections = page.locator("#comparison tr", has_text="→").all_inner_texts()
    assert [re.findall(r"\d{3}", row) for row in sections] == [
        ["310", trains] for trains in ("267", "282", "282", "267")
    ]
    assert figures(page)["full-length"] == "620"
    page.get_by_role("button", name="Zoom in").click()
    page.get_by_role("button", name="ours").click()
    assert figures(page)["pullouts"] == "63"
    assert hours_in_view(page, 1) == [7.5, 8.5]


def test_an_invalid_plan_is_labelled_and_its_violations_are_marked(show):
    plan = replace(ending_at(table_7(), 200, 20), status="optimal")
    violation = check(plan).violations[0]
    page = show(plan)
    assert page.locator(".badge").inner_text() == "Invalid"
    assert "optimal" not in page.locator("main").inner_text()
    page.get_by_role("button", name="Show", exact=True).first.click()
    station = plan.line.station_names.index(violation.station)
    page.mouse.move(*on_diagram(page, violation.time, station))
    assert str(violation) in page.locator("#tip").inner_text()


def test_badly_broken_plans_are_still_shown(show):
    plan = short_turn_plan()
    twice = (Circulation((5, 0, 0), "X"), Circulation((0,), "X"))
    broken = [replace(plan, circulations=c) for c in ((), twice)]
    page = show(*broken, replace(plan, starts=plan.ends, ends=plan.starts), ending_at(plan, 0, 0))
    assert page.locator("#comparison .badge").all_inner_texts() == ["Invalid"] * 4
    for tab in page.locator("nav button").all():
        tab.click()


def test_names_stay_text(show):
    names = ("</script><i id=markup>", "东方体育中心 {{ 1 }}", '" & <!--')
    plan = short_turn_plan(names)
    plan = replace(plan, line=replace(plan.line, name="</title><i id=markup>"), method=names[0])
    page = show(plan, plan)
    page.mouse.click(*page.evaluate("""() => {
        const { canvas, painter } = diagrams[0];
        canvas.scrollIntoView({ block: "center" });
        const [box, [x, y]] = [canvas.getBoundingClientRect(), painter.at([22500, 1])];
        return [box.x + x, box.y + y];
    }"""))  # fmt: skip
    assert page.locator("h1").inner_text() == "</title><i id=markup>"
    assert all(name in page.locator("#tip").inner_text() for name in names)
    assert names[0] in page.locator(".following:visible").inner_text()
    assert page.locator("#markup").count() == 0


def test_retiming_shows_each_move_and_the_added_journey_time(show):
    plan = short_turn_plan()
    arrivals, departures = plan.timetable.arrivals.copy(), plan.timetable.departures.copy()
    arrivals[2] += [60, 60, 75]
    departures[2] += [60, 75, 75]
    times = replace(plan.timetable, arrivals=arrivals, departures=departures)
    page = show(replace(plan, timetable=times, max_shift=120))
    assert figures(page).items() >= {"moved": "1", "shift": "60 s", "added": "15 s"}.items()
    changed = page.locator("[data-retiming] tbody tr > *").all_text_contents()
    assert changed == ["D3", "06:21:00", "60", "15"]
    assert show(plan).locator("[data-retiming]").count() == 0


def test_an_unbalanced_plan_lists_its_empty_moves(show):
    line = shuttle([0, 600, 1200], [0])
    page = show(Plan.from_connections(line, line.timetable, []))
    assert "move 2 vehicles from East to West." in page.locator("[data-empty-moves]").inner_text()


def test_the_page_fits_a_phone(show):
    page = show(short_turn_plan(), short_turn_plan())
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
