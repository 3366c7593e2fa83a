"""The page, in a real browser. Without one these tests skip, unless JAXSHOP_REQUIRE_BROWSER=1."""

import importlib.util
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxshop
from experiments.plant.browser import chromium, chromium_path
from jaxshop import Instance, Schedule
from jaxshop.reports.saving import save_schedule
from tests.plant.examples import AWKWARD_NAMES, small_plan
from tests.reports.floor import floor_plan, kept_plan, with_texts

HOUR = 3_600_000
MONDAY = pd.Timestamp("2026-03-02").value // 10**6


@pytest.fixture(scope="module")
def browser():
    if not (chromium_path() and importlib.util.find_spec("playwright")):
        required = os.environ.get("JAXSHOP_REQUIRE_BROWSER") == "1"
        (pytest.fail if required else pytest.skip)("Chromium or Playwright is not installed")
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    """Opens a plan's page far from the plant's time zone, and checks that it is quiet."""
    page = browser.new_page(viewport={"width": 1300, "height": 900}, timezone_id="Asia/Tokyo")
    page.set_default_timeout(60_000)
    complaints, requests = [], []
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(plan):
        save_schedule(plan, tmp_path / "plan.html")
        page.goto((tmp_path / "plan.html").as_uri())
        return page

    yield open_page
    page.close()
    assert complaints == []
    assert requests == [(tmp_path / "plan.html").as_uri()]


def pixel(page, time, row):
    """Where Plotly itself has put a time and a row."""
    return page.evaluate(
        """([time, row]) => {
            const { xaxis, yaxis } = chart._fullLayout, box = chart.getBoundingClientRect();
            const left = box.left + xaxis._offset, top = box.top + yaxis._offset;
            return [left + xaxis.d2p(time), top + yaxis.d2p(row)];
        }""",
        [time, row],
    )


def colours(page, time, row):
    """The names of the colours that are filled in at a time and a row."""
    return page.evaluate(
        """([x, y]) => [...chart.querySelectorAll(".shapelayer path")]
            .filter((path) => path.isPointInFill(
                new DOMPoint(x, y).matrixTransform(path.getScreenCTM().inverse())))
            .flatMap((path) => Object.keys(COLOURS).filter((name) =>
                make("i", { style: `fill: ${COLOURS[name]}` }).style.fill === path.style.fill))""",
        pixel(page, time, row),
    )


def rows(page, place):
    return page.locator(f"{place} tbody tr").evaluate_all(
        "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )


def middles(page, place):
    """How far from the left the middle of each text is."""
    boxes = {each.text_content(): each.bounding_box() for each in page.locator(place).all()}
    return {text: box["x"] + box["width"] / 2 for text, box in boxes.items()}


def near(page, time):
    return pytest.approx(pixel(page, time, 0)[0], abs=2)


def printed(page):
    """The number of pages, and the headings and the hours of the chart that are on them."""
    page.evaluate(
        """() => addEventListener("beforeprint", () => { window.seen = [
            [...list.querySelectorAll("h3")].map((title) => title.textContent), gantt.view.x];
        })"""
    )
    pages = page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n")
    titles, view = page.evaluate("seen")
    return pages, titles, [round((x - MONDAY) / HOUR) for x in view]


def hours_in_view(page):
    return [round((x - MONDAY) / HOUR) for x in page.evaluate("gantt.view.x")]


def test_the_chart_marks_details_and_zooms(show):
    page = show(small_plan())
    assert page.locator(".ytick").all_text_contents() == ["Paint", "Saw #1", "Saw #2"]
    assert colours(page, "2026-03-02 09:00", 0.5) == ["onTime"]
    assert colours(page, "2026-03-02 12:30", 0.5) == ["late", "changeover"]
    assert colours(page, "2026-03-02 20:00", 0.5) == ["late", "closed"]
    assert colours(page, "2026-03-02 12:30", 1.5) == []

    page.mouse.move(*pixel(page, "2026-03-03 07:00", 0.5))
    terms, values = (page.locator(f"#details {tag}").all_text_contents() for tag in ("dt", "dd"))
    assert dict(zip(terms, values, strict=True)) == {
        "Order": "B",
        "Operation": "1",
        "Machine": "Paint",
        "Start": "Mon 2026-03-02 12:00",
        "End": "Tue 2026-03-03 09:00",
        "Family": "white",
        "Changeover": "1 h",
        "Duration": "4 h",
        "Due": "Mon 2026-03-02",
        "Order late by": "9 h",
    }

    page.mouse.move(*pixel(page, "2026-03-02 08:00", 1.5))
    page.mouse.down()
    page.mouse.move(*pixel(page, "2026-03-02 14:00", 1.5), steps=3)
    page.mouse.up()
    page.wait_for_function("() => gantt.view.x[1] < gantt.whole.x[1]")
    assert hours_in_view(page) == [8, 14]
    assert colours(page, "2026-03-02 12:30", 0.5) == ["late", "changeover"]
    page.click("#day")
    assert hours_in_view(page) == [0, 24]
    assert middles(page, ".annotation") == {"Mon 02 Mar 2026": near(page, "2026-03-02 12:00")}

    page.fill("#search", "b")
    page.wait_for_selector("#path table")
    assert [row[0] for row in rows(page, "#path")] == ["Saw #2", "Paint"]
    assert colours(page, "2026-03-02 09:00", 0.5) == ["dimmed"]
    assert colours(page, "2026-03-02 07:00", 2.5) == ["late"]
    page.mouse.click(*pixel(page, "2026-03-02 09:00", 0.5))
    page.wait_for_function("() => found.textContent === 'The path of A'")


def test_the_lists_on_screen_and_in_print(show):
    page = show(small_plan())
    assert rows(page, "#late") == [["B", "Mon 2026-03-02", "Tue 2026-03-03 09:00", "9 h"]]
    assert rows(page, "#loads") == [
        ["Paint", "1", "2", "8 h", "1 h", "82%", "Tue 2026-03-03 09:00", "75", "38"],
        ["Saw", "2", "2", "5 h", "", "23%", "Mon 2026-03-02 09:00", "31", "0"],
    ]
    page.click("#late button")
    assert page.text_content("#verdict") == (
        "It is done at Tue 2026-03-03 09:00, late by 9 h. "
        "Alone in the plant it could be done at Mon 2026-03-02 13:00."
    )
    assert page.locator("#totals span").all_text_contents() == [
        *("closed hours: 16 h", "work: 7 h", "queue: 3 h", "changeover: 1 h", "in all: 27 h")
    ]
    assert rows(page, "#why")[1] == ["1", "Paint", "3 h", "16 h", "1 h", "4 h", "A"]
    page.click("#all")
    assert printed(page) == (2, ["Paint"], [6, 33])  # the page as it stands

    page.evaluate("() => { window.print = () => {}; }")
    page.select_option("#unit", label="Saw")
    assert [row[:3] for row in rows(page, "#list")] == [
        ["06:00", "08:00", "A"],
        ["06:00", "09:00", "B"],
    ]
    page.click("#print")
    assert printed(page) == (1, ["Saw #1", "Saw #2"], [6, 9])
    page.select_option("#unit", "all")
    page.select_option("#date", label="Tue 03 Mar 2026")
    assert [row[:3] for row in rows(page, "#list")] == [["Mon 02 12:00", "09:00", "B"]]
    page.click("#print")
    assert printed(page) == (1, ["Paint"], [30, 33])
    page.select_option("#date", label="All days")
    page.check("#apart")
    page.click("#print")
    assert printed(page)[:2] == (2, ["Paint", "Saw #1", "Saw #2"])
    assert hours_in_view(page) == [6, 33]


def test_notes_closed_units_and_assemblies_on_a_wide_screen_and_a_narrow_one(show):
    page = show(floor_plan())
    assert page.text_content("#warning-notes li") == "The status X is unknown."
    assert page.text_content("#plan-notes li") == "Nothing moved."
    assert "a closed unit at Saw" in page.text_content("#reading-notes")
    assert "All doneWed 2026-03-04 08:00" in page.text_content("#figures")
    assert [colours(page, "2026-03-02 10:00", row) for row in (2.5, 3.5)] == [[], ["closed"]]
    assert rows(page, "#loads")[2][-2:] == ["40", "0"]  # the saws work 4 of Monday's 8 + 2 hours
    assert middles(page, ".textpoint")["WO-3"] == near(page, "2026-03-03 07:00")  # not at night
    page.click("#week")
    assert middles(page, ".annotation")["Tue 03"] == near(page, "2026-03-03 12:00")
    assert "3" in middles(page, ".textpoint")

    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => chart.offsetWidth < 390")
    page.select_option("#unit", label="Weld")
    assert rows(page, "#list")[0][2:8] == ["WO-1", "2", "Frame", "Weld", "5", "WO-3"]
    page.click("#list button:text('WO-3')")
    assert rows(page, "#why") == [["0", "Weld", "7 h", "16 h", "3 h", "24 h", "part WO-2"]]
    assert page.evaluate("[...gantt.lit]") == [2, 0, 1]
    for place in ("html", "#list", "#why", "#path"):
        assert page.locator(place).evaluate("box => box.scrollWidth <= box.clientWidth"), place


def test_the_page_lists_what_moved(show):
    assert rows(show(kept_plan()), "#moves") == [
        ["B", "Tue 2026-03-03 09:00", "Mon 2026-03-02 14:00", "19 h"],
        ["B", "1", "Paint", "Mon 2026-03-02 12:00", "Paint", "Mon 2026-03-02 09:00"],
    ]


def test_names_stay_text(show):
    names = AWKWARD_NAMES
    frame = pd.DataFrame({"job": names, "machine": names, "family": names, "time": 5, "due": 1})
    shop = replace(jaxshop.load_instances(frame)[0], name=names[0])
    page = show(with_texts(jaxshop.schedule(shop, "SPT", engine="reference"), names[1]))
    page.select_option("#colour", "family")
    assert page.title() == f"Plan for {names[0]}"
    assert [row[0] for row in rows(page, "#late")] == names
    assert sorted(page.locator(".ytick").all_text_contents()) == sorted(names)
    labels = [f"{name} · {names[1]} × {names[1]}" for name in names]
    assert sorted(page.locator(".textpoint").all_text_contents()) == sorted(labels)
    assert page.locator("li").all_text_contents() == [names[1]] * 3
    page.click("#late button")
    assert page.text_content("#found") == f"The path of {names[0]}"
    assert page.locator("main b, main img, #chart a").count() == 0


def test_twenty_thousand_operations(show):
    jobs, machines = 400, 50
    shop = Instance.from_jobs([[(machine, 10) for machine in range(machines)]] * jobs)
    page = show(Schedule(shop, 10 * np.add.outer(np.arange(jobs), np.arange(machines)).ravel()))
    assert page.locator("#chart path").count() < 200  # not one for each bar
    page.fill("#search", "333")
    page.wait_for_selector("#path table")
    assert len(rows(page, "#path")) == machines
    page.mouse.move(*pixel(page, 3535, 20.5))
    assert page.locator("#details dd").all_text_contents()[:4] == ["333", "20", "20", "3530"]
