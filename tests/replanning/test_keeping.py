"""Carrying a plan forward, on books that are small enough to check by eye."""

from dataclasses import replace

import pandas as pd
import pytest

import jaxshop
from jaxshop import Constraints, InputError, Instance

MONDAY, TUESDAY = "2026-03-02T06:00", "2026-03-03T06:00"
PLANT = {"shifts": "Mon-Fri 06:00-14:00", "allow_unused": True, "machines": {"Lathe": {"count": 2}}}
COLUMNS = ["job", "operation", "machine", "hours", "due", "status", "remaining", "family"]


def book(*rows):
    return pd.DataFrame(
        [(*row, *[""] * (len(COLUMNS) - len(row))) for row in rows], columns=COLUMNS
    )


def planned(orders, start=TUESDAY, plant=PLANT, rule="EDD", **options):
    plan = jaxshop.schedule(orders, rule, start=start, plant=plant, engine="reference", **options)
    assert plan.violations() == []
    return plan


def listed(plan):
    rows = plan.to_frame().itertuples()
    return [f"{r.job} {r.machine} {r.unit} {r.start_date:%a %H}-{r.end_date:%a %H}" for r in rows]


FIRST = book(
    ("A", "010", "Lathe", 6, "2026-03-03"),
    ("=B", "010", "Lathe", 12, "2026-03-04"),
    ("=B", "020", "Mill", 2, "2026-03-04"),
    ("C", "010", "Lathe", 5, "2026-03-05"),
    ("D", "010", "Lathe", 4, "2026-03-06"),
    ("E", "010", "Lathe", 3, "2026-03-09"),
)
SECOND = FIRST.assign(
    status=["done", "running", "", "running", "", ""], remaining=["", 4, "", 3, "", ""]
)
CARRIED = [
    "=B Lathe 2 Tue 06-Tue 10",
    "=B Mill 1 Tue 10-Tue 12",
    "C Lathe 1 Tue 06-Tue 09",
    "D Lathe 1 Tue 09-Tue 13",
    "E Lathe 2 Tue 10-Tue 13",
]


@pytest.fixture(scope="module")
def monday():
    return planned(FIRST, MONDAY)


@pytest.mark.parametrize("kind", ["csv", "json", "xlsx", "schedule", "frame"])
def test_after_a_day_that_went_to_plan_nothing_moves(monday, tmp_path, kind):
    keep = {"schedule": monday, "frame": monday.to_frame()}.get(kind, tmp_path / f"plan.{kind}")
    if kind not in ("schedule", "frame"):
        jaxshop.save_schedule(monday, keep)
    plan = planned(SECOND, rule="SPT", keep=keep)
    assert listed(plan) == CARRIED != listed(planned(SECOND, rule="SPT"))
    assert "No longer in the book: 1. New, and fitted in: 0." in plan.notes[0]
    assert plan.notes[-1] == "Nothing has moved."
    assert plan.changes.jobs.empty and plan.changes.operations.empty


def test_a_plan_that_a_spreadsheet_saved_again_or_that_is_in_another_unit(monday, tmp_path):
    minutes = planned(FIRST, MONDAY, unit="minutes").to_frame().astype({"operation": int})
    minutes.iloc[::-1].to_csv(path := tmp_path / "plan.csv", sep=";", decimal=",", index=False)
    plan = planned(SECOND, rule="SPT", keep=path)
    assert listed(plan) == CARRIED and plan.notes[-1] == "Nothing has moved."


def test_without_dates_or_operation_numbers():
    first, second = (each.drop(columns=["due", "operation"]) for each in (FIRST, SECOND))
    options = {"start": None, "plant": {"machines": PLANT["machines"]}}
    plan = planned(second, rule="SPT", keep=planned(first, rule="FIFO", **options), **options)
    assert "time 0 is taken to be time 8 of the kept plan" in plan.notes[1]
    assert plan.notes[-1] == "Nothing has moved."


def test_without_dates_the_frozen_hours_are_in_the_unit_of_the_table():
    orders = pd.DataFrame({"job": list("ABC"), "machine": "Mill", "minutes": [50, 40, 30]})
    options = {"start": None, "plant": None, "objective": "flow-time"}
    kept = planned(orders, rule="LPT", **options)
    for hours, starts in [(0.5, [0, 80, 50]), (1, [0, 50, 90])]:
        plan = planned(orders, rule="SPT", keep=kept, freeze=hours, search=2, **options)
        assert plan.starts.tolist() == starts


def test_work_that_ends_early_pulls_the_rest_forward_in_its_order(monday):
    plan = planned(SECOND.replace({"remaining": {4: 1}}), rule="SPT", keep=monday)
    assert listed(plan)[3:] == ["D Lathe 1 Tue 09-Tue 13", "E Lathe 2 Tue 07-Tue 10"]
    assert plan.notes[-1] == "Orders that end later: 0. Earlier: 2."
    assert plan.changes.jobs.job.tolist() == ["=B", "E"]


RUSH = pd.concat([SECOND, book(("R", "010", "Lathe", 2, "2026-03-02"))])


def test_a_rush_order_is_fitted_in_by_the_rule(monday):
    plan = planned(RUSH, keep=monday)
    assert listed(plan)[3:] == ["D Lathe 1 Tue 11-Wed 07", CARRIED[4], "R Lathe 1 Tue 09-Tue 11"]
    assert plan.changes.jobs.to_numpy().tolist() == [["D", 7, 25, 18]]
    assert plan.changes.operations.to_numpy().tolist() == [
        ["D", "010", "Lathe", 1, 3, "Lathe", 1, 5]
    ]
    assert (
        "moved: 1. To another unit: 0. To another place in their unit's order: 0." in plan.notes[1]
    )
    assert listed(planned(RUSH, rule="DD", keep=monday))[:5] == CARRIED


def with_lathes(**lathes):
    return PLANT | {"machines": {"Lathe": lathes}}


def test_the_work_of_a_closed_unit_goes_elsewhere(monday):
    plant = with_lathes(count=2, unit={2: {"closed": "2026-03-03 11:00 to 2026-03-06"}})
    plan = planned(SECOND, plant=plant, keep=monday)
    assert listed(plan) == [*CARRIED[:4], "E Lathe 1 Tue 13-Wed 08"]
    assert "a unit is closed or gone: 1." in plan.notes[1]
    assert "To another unit: 1." in plan.notes[2]
    assert planned(SECOND, plant=plant, keep=plan).notes[-1] == "Nothing has moved."


def test_work_that_is_pushed_into_a_closed_time_goes_elsewhere_too(monday):
    plant = with_lathes(count=2, unit={1: {"closed": "2026-03-04 to 2026-03-20"}})
    assert listed(planned(SECOND, plant=plant, keep=monday)) == CARRIED
    assert planned(RUSH, plant=plant, keep=monday).to_frame().end_date.max().day == 4


def test_a_unit_that_is_gone(monday):
    plan = planned(FIRST, MONDAY, with_lathes(count=1), keep=monday)
    starts = plan.to_frame().set_index("job").start
    assert starts.A < starts.C < starts.D and "closed or gone: 2." in plan.notes[1]


def test_a_short_closure_is_sat_out(monday):
    plant = with_lathes(count=2, unit={2: {"closed": "2026-03-03 11:00 to 11:30"}})
    plan = planned(SECOND, plant=plant, keep=monday)
    assert listed(plan) == CARRIED and plan.changes.jobs.to_numpy().tolist() == [["E", 7, 7.5, 0.5]]


@pytest.mark.parametrize("until", ["2026-03-20", "9000-01-01"])
def test_what_is_running_on_a_closed_unit_holds_up_only_its_own_order(until):
    orders = pd.concat([SECOND, book(("E", "020", "Mill", 1, "2026-03-09"))])
    kept = planned(orders.assign(status="", remaining=""), MONDAY)
    plant = with_lathes(count=2, unit={2: {"closed": f"2026-03-03 to {until}"}})
    if until > "3000":
        orders = orders[orders.job != "=B"]  # which could never end
    jobs = planned(orders, plant=plant, keep=kept).jobs()
    assert set(jobs.job[jobs.tardiness > 0]) == set(jobs.job) & {"=B"}


def test_it_is_said_when_the_kept_order_costs_much(monday):
    late = SECOND.assign(earliest=["", "", "", "", "2026-03-20", ""]).replace(
        {"remaining": {4: 40}}
    )
    late = pd.concat([late, book(("F", "010", "Lathe", 1, "2026-03-09"))])
    kept = planned(late.assign(earliest="", status="", remaining=""), MONDAY)
    assert "in a plan made afresh" in planned(late, keep=kept).notes[-1]
    assert "afresh" not in planned(RUSH, keep=monday).notes[-1]


def test_a_count_that_falls_to_one_needs_no_other_key():
    orders, options = FIRST.drop(columns="due"), {"start": None, "rule": "SPT"}
    kept = planned(orders, plant={"machines": {"Lathe": {"count": 2}}}, **options)
    plan = planned(orders, plant={"machines": {"Lathe": {"count": 1}}}, keep=kept, **options)
    assert "closed or gone: 2." in plan.notes[1]


def test_an_option_is_left_only_for_one_that_is_open():
    orders = book(*((job, 10, m, 1, "2026-03-09") for job in "AB" for m in ("Mill", "Lathe")))
    kept = planned(orders, MONDAY, with_lathes())
    plan = planned(orders, plant=with_lathes(closed="2026-03-02 to 2026-03-20"), keep=kept)
    assert set(plan.to_frame().machine) == {"Mill"} != set(kept.to_frame().machine)
    slow = planned(orders.assign(hours=[1, 2, 1, 2]), MONDAY, with_lathes(), "route(PR, EDD)")
    plant = with_lathes() | {"closed": "2026-03-02"}
    plan = planned(orders.assign(hours=[1, 2, 1, 2]), MONDAY, plant, keep=slow)
    assert plan.options.tolist() == [1, 1]


def test_an_option_is_kept_unless_its_machine_closes():
    orders = book(("A", 10, "Mill", 3, "2026-03-09"), ("A", 10, "Lathe", 5, "2026-03-09"))
    kept = planned(orders, rule="route(PR, EDD)")
    assert listed(planned(orders, keep=kept)) == ["A Lathe 1 Tue 06-Tue 11"]
    plant = with_lathes(closed="2026-03-03 10:00 to 2026-03-20")
    plan = planned(orders, plant=plant, rule="route(PR, EDD)", keep=kept)
    assert listed(plan) == ["A Mill 1 Tue 06-Tue 09"]


def test_an_overlap_still_counts_the_fastest_option():
    shop = Instance.from_jobs([[(0, 10), [(1, 2), (2, 9)]]])
    shop = replace(shop, constraints=Constraints(overlaps=[1, 0]))
    kept = planned(shop, None, None, "route(PR, SPT)")
    assert planned(shop, None, None, keep=kept).starts.tolist() == kept.starts.tolist() == [0, 8]


@pytest.mark.parametrize(("hours", "start"), [(8, "Wed 10"), (20, "Thu 06")])
def test_a_wait_goes_on_after_work_that_is_done_though_sooner_than_planned(hours, start):
    orders = book(("A", 10, "Lathe", hours), ("A", 20, "Mill", 1)).drop(columns="due")
    orders["wait"] = [44, 0]
    plan = planned(orders[1:], keep=planned(orders, MONDAY))
    assert listed(plan)[0].startswith(f"A Mill 1 {start}") and "goes on for A" in plan.notes[1]
    assert listed(planned(orders[1:], "2026-03-03T12:00", keep=plan)) == listed(plan)
    assert listed(planned(orders[1:]))[0] == "A Mill 1 Tue 06-Tue 07"


PAINT = {"changeover": 0.5, "changeovers": [{"from": "black", "to": "white", "time": 2}]}
COLOURS = book(
    ("A", 10, "Paint", 8, "2026-03-03", "", "", "black"),
    ("B", 10, "Paint", 3, "2026-03-04", "", "", "white"),
)
BOOTH = {"shifts": PLANT["shifts"], "machines": {"Paint": PAINT}, "allow_unused": True}


@pytest.mark.parametrize(("family", "changeover"), [("black", 2), ("red", 0.5), ("white", 0)])
def test_a_unit_remembers_its_family_though_the_book_has_lost_it(family, changeover):
    kept = planned(COLOURS.assign(family=[family, "white"]), MONDAY, BOOTH)
    plan = planned(COLOURS[1:], plant=BOOTH, keep=kept)
    assert plan.to_frame().get("changeover", [0])[0] == changeover
    assert plan.notes[-1] == "Nothing has moved."


def test_a_unit_with_nothing_planned_has_the_family_of_the_row_that_is_done():
    orders = pd.concat([COLOURS, book(("C", 10, "Saw", 1, "2026-03-09"))])
    kept = planned(orders[orders.job != "B"], MONDAY, BOOTH)
    plan = planned(orders.assign(status=["done", "", ""]), plant=BOOTH, keep=kept)
    assert plan.to_frame().changeover.tolist() == [2, 0]


@pytest.mark.parametrize("status", ["cancelled", "hold"])
def test_a_row_that_was_never_done_leaves_no_family(status):
    orders = pd.concat([COLOURS, book(("C", 10, "Paint", 1, "2026-03-09", "", "", "white"))])
    kept = planned(orders, MONDAY, BOOTH)
    plan = planned(orders.assign(status=["done", status, ""]), "2026-03-03T07:00", BOOTH, keep=kept)
    assert plan.to_frame().changeover.tolist() == [2]


@pytest.mark.parametrize("steps", [[30], [15, 20, 30]])
def test_a_wait_holds_whatever_now_comes_next(steps):
    orders = book(*(("A", step, "Mill", 1) for step in (10, 15, 20, 30))).drop(columns="due")
    kept = planned(orders[orders.operation != 15].assign(wait=[27, 0, 0]), MONDAY)
    plan = planned(orders[orders.operation.isin(steps)], keep=kept)
    assert listed(plan)[0] == "A Mill 1 Tue 10-Tue 11"


def test_a_route_without_numbers_may_lose_its_last_step():
    route = pd.DataFrame({"job": "A", "machine": ["Saw", "0100", "Pack"], "hours": 1})
    kept = planned(route, plant=None).to_frame().replace("0100", "100")
    assert (
        "No longer in the book: 1. New, and fitted in: 0"
        in planned(route[:2], plant=None, keep=kept).notes[0]
    )


def test_a_search_leaves_the_frozen_hours_alone_and_is_never_worse():
    orders = book(*((f"J{n}", 10, "Mill", 6 - n, "2026-03-02") for n in range(5)))
    options = {"plant": None, "rule": "LPT", "objective": "tardiness", "search": 150}
    kept = planned(orders, plant=None, rule="LPT")
    for freeze, order in [(None, [4, 3, 2, 1, 0]), (6, [0, 4, 3, 2, 1]), (7, [0, 1, 4, 3, 2])]:
        plan = planned(orders, keep=kept, freeze=freeze, **options | {"rule": "SPT"})
        assert plan.starts.argsort().tolist() == order
    assert "another place in their unit's order: 2." in plan.notes[3]
    best = planned(orders, plant=None, rule="SPT")
    plan = planned(orders, keep=best, **options | {"search": 2})
    assert plan.starts.tolist() == best.starts.tolist() and "nothing better" in plan.notes[2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan.assign(job="X"), "no operation in common. The plan's first job is 'X'"),
        (lambda plan: plan.drop(columns=["start", "end"]), "no plan, since it lacks start, end"),
        (
            lambda plan: plan.replace("Mill", "Saw"),
            "line 4: .* 020 of job =B is on Mill, not on 'Saw'",
        ),
        (lambda plan: plan.assign(start="soon"), "line 2: the start 'soon' is not a time"),
        (lambda plan: plan.assign(end=1), "line 4: the operation ends before it starts"),
        (lambda plan: plan.drop(columns="unit"), "the plan has no column unit"),
        (lambda plan: pd.concat([plan, plan[3:4]]), "line 8: this operation is in the plan twice"),
        (lambda plan: plan.replace({"start": {6: 7}}), "line 5: start and start_date do not go"),
        (lambda plan: plan.assign(unit=0), "line 2: the unit '0' is not a whole number from 1"),
        (lambda plan: plan.assign(end_date="3.3."), "line 2: the end_date '3.3.' is not a date"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(monday, tmp_path, change, message):
    change(monday.to_frame()).to_csv(tmp_path / "plan.csv", index=False)
    with pytest.raises(InputError, match=f"plan.csv.*{message}"):
        planned(SECOND, keep=tmp_path / "plan.csv")


def test_other_misfits(monday, tmp_path):
    with pytest.raises(InputError, match=r"job =B is on unit 2, .* Give the plan's --plant"):
        planned(SECOND, plant=None, keep=monday)
    route = book(("A", "Turn", "Mill", 1), ("A", "Face", "Mill", 1)).drop(columns="due")
    with pytest.raises(InputError, match=r"does not fit.* circle: operation .* of job A waits for"):
        planned(route[::-1], plant=None, keep=planned(route, plant=None))
    (tmp_path / "plan.json").write_text('{"jobs": []}')
    for options, message in [
        ({"keep": tmp_path / "plan.json"}, "no list of records"),
        ({"keep": tmp_path / "plan.html"}, "a page cannot be read back"),
        ({"keep": tmp_path / "none.csv"}, "none.csv: cannot be read"),
        ({"keep": 3}, "a file, a Schedule or a DataFrame"),
        ({"freeze": 8}, "give that as --keep"),
        ({"keep": monday, "freeze": -1}, "freeze must be a number from 0"),
    ]:
        with pytest.raises(InputError, match=message):
            planned(SECOND, **options)
