"""A plan in a plant as the terminal, the workbook and the picture show it."""

from datetime import datetime
from functools import partial
from itertools import pairwise

import openpyxl
import pandas as pd
import pytest

import jaxshop
from jaxshop.reports.gantt import gantt
from jaxshop.reports.layout import Layout
from jaxshop.reports.lists import all_done, late_jobs, operations
from tests.plant.examples import AWKWARD_NAMES, ORDERS, PLANT, START, small_plan
from tests.reports.floor import floor_plan, kept_plan, with_texts


@pytest.fixture
def schedule(cli, tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)

    def run(*arguments, orders=ORDERS):
        orders.to_csv(tmp_path / "orders.csv", index=False)
        options = ["--start", START, "--plant", "plant.toml", "--rule", "EDD"]
        status, output, errors = cli(
            "schedule", "orders.csv", *options, "--engine", "reference", *arguments
        )
        assert status == 0, errors
        return [" ".join(line.split()) for line in output.splitlines()]

    return run


def test_the_terminal_speaks_in_dates(schedule, tmp_path):
    lines = schedule("--out", "plan.csv")
    assert "B Mon 2026-03-02 Tue 2026-03-03 09:00 9 h" in lines
    assert "Paint 1 2 8 h 1 h 82% Tue 2026-03-03 09:00" in lines
    assert not any("round the clock" in line or "lists them all" in line for line in lines)
    assert (tmp_path / "plan.csv").read_text().splitlines()[::4] == [
        "job,operation,machine,start,end,start_date,end_date,unit,changeover",
        "B,1,Paint,6,27,2026-03-02 12:00:00,2026-03-03 09:00:00,1,1",
    ]


def test_the_terminal_says_when_a_list_is_cut_short(schedule):
    many = pd.concat(ORDERS.assign(job=ORDERS.job + str(copy)) for copy in range(12))
    lines = schedule(orders=many)
    assert "Late jobs: 23 of 24" in lines
    assert "These are 20 of 23 late jobs. --out plan.html lists them all." in lines


def test_the_latest_job_is_listed_first():
    jobs = pd.DataFrame({"job": [*"ABC"], "machine": "Saw", "time": [1, 2, 3], "due": [0, 0, 4]})
    late = late_jobs(jaxshop.schedule(jobs, "SPT", engine="reference"))
    assert late[["job", "tardiness"]].values.tolist() == [["B", 3], ["C", 2], ["A", 1]]


def test_the_workbook_has_the_lists(schedule, tmp_path):
    schedule("--out", "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == [
        *("schedule", "late jobs", "load", "notes"),
        *("Paint", "Saw #1", "Saw #2"),
    ]
    assert list(book["late jobs"].values)[1:] == [
        ("B", datetime(2026, 3, 2), datetime(2026, 3, 3, 9), 9)
    ]
    paint = pd.read_excel(tmp_path / "plan.xlsx", "Paint")
    assert paint[["job", "family", "changeover (h)"]].values.tolist() == [
        ["A", "black", 0],
        ["B", "white", 1],
    ]


def test_any_name_can_head_a_sheet_and_stays_text(tmp_path):
    names = [*AWKWARD_NAMES, "x" * 40, "x" * 41]
    plan = jaxshop.schedule(
        pd.DataFrame({"job": names, "machine": names, "time": 1}), "SPT", engine="reference"
    )
    jaxshop.save_schedule(plan, tmp_path / "plan.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[3:]
    assert sorted(sheet["A2"].value for sheet in sheets) == sorted(names)
    assert {sheet["A2"].data_type for sheet in sheets} == {"s"}
    assert max(len(sheet.title) for sheet in sheets) == 31


def test_a_work_list_knows_parallel_steps_running_operations_and_assemblies():
    plan = floor_plan()
    assert operations(plan)[["machine", "next", "status", "parent"]].values.tolist() == [
        ["Saw #1", "Drill", "running", "WO-3"],
        ["Drill", "Weld", "running", "WO-3"],
        ["Weld", "Weld", "", "WO-3"],
        ["Saw #2", "Drill, Paint", "", "WO-3"],
        ["Drill", "Weld", "", "WO-3"],
        ["Paint", "Weld", "", "WO-3"],
        ["Weld", "", "", ""],
    ]
    assert all_done(plan) == "Wed 2026-03-04 08:00"


def test_the_workbook_is_set_up_for_the_floor_and_its_first_sheet_for_programs(tmp_path):
    plan = floor_plan()
    jaxshop.save_schedule(plan, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    first = pd.read_excel(tmp_path / "plan.xlsx", keep_default_na=False)
    first["waits_until"] = pd.to_numeric(first.waits_until)
    pd.testing.assert_frame_equal(first, plan.to_frame(), check_dtype=False)
    assert book["schedule"]["E2"].number_format == 'General" h"'
    assert all(sheet.freeze_panes == "A2" for sheet in book)
    assert all(sheet.auto_filter.ref == sheet.dimensions for sheet in book)
    assert dict(zip(*book["Paint"].values, strict=True)) == {
        "machine": "Paint",
        "start": datetime(2026, 3, 2, 8),
        "end": datetime(2026, 3, 2, 10),
        "job": "WO-2",
        "operation": 2,
        "part": "Leg",
        "description": "Prime",
        "quantity": 12,
        "parent": "WO-3",
        "duration (h)": 2,
        "wait (h)": 3,
        "next": "Weld",
        "status": None,
    }
    notes = list(book["notes"].values)
    assert notes[1] == ("warning", "The status X is unknown.")
    assert {("plan", "Nothing moved."), ("reading", plan.instance.notes[-1])} < set(notes)
    assert ("plan", "All is done at Wed 2026-03-04 08:00.") in notes


def test_the_workbook_lists_what_moved(tmp_path):
    jaxshop.save_schedule(kept_plan(), tmp_path / "plan.xlsx")
    book, monday = openpyxl.load_workbook(tmp_path / "plan.xlsx"), partial(datetime, 2026, 3, 2)
    assert list(book["changed orders"].values) == [
        ("job", "was", "end", "later (h)", "earlier (h)"),
        ("B", datetime(2026, 3, 3, 9), monday(14), 0, 19),
    ]
    assert list(book["moved operations"].values)[1:] == [
        ("B", 1, "Paint", monday(12), "Paint", monday(9))
    ]


def test_the_workbook_gives_long_times_in_hours(tmp_path):
    orders = ORDERS.assign(minutes=ORDERS.hours * 600).drop(columns="hours")
    plan = jaxshop.schedule(orders, "EDD", start=START, engine="reference")
    jaxshop.save_schedule(plan, tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", None)
    assert sheets["load"]["work (h)"].tolist() == [80, 50]
    assert sheets["Paint"][["duration (min)", "tardiness (h)"]].values.tolist() == [
        [2400, 42],
        [2400, 82],
    ]


@pytest.mark.parametrize("text", ["=1+1", "{=A1}", "<r><t>x</t></r>", "mailto:a", "007"])
def test_details_and_notes_stay_text_in_the_workbook(tmp_path, text):
    jaxshop.save_schedule(with_texts(small_plan(), text), tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = [cell for name in ("notes", "Saw #1") for row in book[name] for cell in row]
    found = [(cell.data_type, cell.hyperlink) for cell in cells if cell.value == text]
    assert found == [("s", None)] * 6


def test_the_picture_closes_one_unit_and_labels_work_and_days():
    plan = floor_plan()
    bands = {(top, end): closed.tolist() for top, end, closed in Layout(plan).closed_bands(24)}
    assert (bands[2, 3], bands[3, 4]) == ([[8, 24]], [[2, 24]])
    axes = gantt(plan).axes[0]
    assert axes.get_title("left").endswith("all done Wed 2026-03-04 08:00")
    assert [text.get_position()[0] for text in axes.texts if text.get_text()[-1] == "3"] == [25]
    week = pd.DataFrame({"job": ["A"], "machine": "Saw", "hours": 150})
    axes = gantt(jaxshop.schedule(week, "SPT", start=START, engine="reference")).axes[0]
    days = dict(zip(axes.get_xticks(), axes.get_xticklabels(), strict=True))
    assert days[30].get_text() == "Tue 03 Mar\n2026"  # at its noon


def test_the_picture_has_units_and_dates():
    figure = gantt(small_plan())
    axes = figure.axes[0]
    assert [text.get_text() for text in axes.get_yticklabels()] == [
        "Paint",
        "Saw #1",
        "Saw #2",
        "due",
    ]
    ticks = dict(zip(axes.get_xticks(), axes.get_xticklabels(), strict=True))
    assert ticks[18].get_text() == "00:00\nTue 03 Mar"
    assert axes.get_title("left").endswith("all done Tue 2026-03-03 09:00")
    assert [text.get_text() for text in figure.legends[1].get_texts()] == ["changeover", "closed"]


def test_a_changeover_is_drawn_through_a_closed_time():
    plant = {"shifts": "06:00-14:00", "machines": {"Paint": {"changeover": 3}, "Saw": {"count": 2}}}
    shop = jaxshop.load_instances(ORDERS, start=START, plant=plant)
    layout = Layout(jaxshop.schedule(shop, "EDD", engine="reference"))
    assert layout.changeover_ends().tolist() == [0, 2, 0, 25]
    assert layout.closed_times(0, 40).tolist() == [[8, 24], [32, 40]]


def test_a_picture_of_many_jobs_shows_which_are_late():
    jobs = pd.DataFrame({"job": range(30), "machine": "Saw", "time": 1, "due": range(1, 31)})
    jobs.loc[0, "due"] = 0
    figure = gantt(jaxshop.schedule(jobs, "EDD", engine="reference"))
    keys = {key.get_label(): key.get_facecolor() for key in figure.legends[0].legend_handles}
    bars = [c for c in figure.axes[0].collections if len(c.get_paths()) == 30]
    assert list(map(tuple, bars[0].get_facecolors())) == [keys["late job"]] + 29 * [keys["on time"]]


def test_the_terminal_says_what_the_plant_means(schedule, tmp_path):
    plant = PLANT.replace("Saw.count", "Saws.count")
    (tmp_path / "plant.toml").write_text(f"allow_unused = true\n{plant}")
    lines = schedule()
    assert "Plant: changeovers at Paint; closed times at every machine." in lines
    assert "Not in the plant file, so one unit with the plant's hours: Saw." in lines
    assert "In the plant file, but not in these orders: Saws." in lines


@pytest.mark.parametrize("hours", [50, 170, 340])
def test_the_dates_under_a_picture_do_not_overlap(hours):
    jobs = pd.DataFrame({"job": ["A"], "machine": "Saw", "hours": hours})
    (shop,) = jaxshop.load_instances(jobs, start="2026-03-02T19:00")
    labels = gantt(jaxshop.schedule(shop, "SPT", engine="reference")).axes[0].get_xticklabels()
    dates = [label.get_window_extent() for label in labels if "Mar" in label.get_text()]
    assert len(dates) >= 2 and all(left.x1 < right.x0 for left, right in pairwise(dates))
