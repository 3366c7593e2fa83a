"""Constraints that cannot be met are refused, and a schedule that breaks one is found out."""

from dataclasses import replace

import numpy as np
import pytest

import jaxshop
from jaxshop import Constraints, InputError
from tests.engines.constrained import CASES, NIGHT, shop

JOBS = [[(0, 2), (1, 3)], [(1, 4), [(0, 1), (1, 1)]]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"waits": [1]}, "constraints.waits must have an entry for each operation"),
        ({"waits": [0, -1, 0, 0]}, r"constraints.waits\[1\] is -1, which is negative"),
        ({"waits": [0, 2e9, 0, 0]}, "cannot be kept exact"),
        ({"earliest": [0, 2e9, 0, 0]}, "cannot be kept exact"),
        ({"earliest": [0, 0.5, 0, 0]}, "not a whole number"),
        ({"overlaps": [0, 50, 0, 0]}, r"overlaps\[1\] is 50.0, and the limit is 1"),
        ({"overlaps": [0, np.nan, 0, 0]}, "no share"),
        ({"parents": [2, -1]}, r"parents\[0\] is 2, and the limit is 1"),
        ({"parents": [-2, -1]}, "negative"),
        ({"parents": [1, 0]}, "circle: 0 is a part of 1, which is a part of 0"),
        ({"parents": [-1, 1]}, "circle: 1 is a part of 1"),
        ({"parallel": [0, 0, 1, 0]}, "operation 0 of job 1 is the first of its job"),
        ({"also_running": [0, 1, 0, 0]}, "operation 1 of job 0 is also running"),
        ({"units": [-1, -1, -1, 0]}, "operation 1 of job 1 has a choice of machines"),
        ({"units": [2, -1, -1, -1], "plant": {"units": [2, 1]}}, "unit that its machine lacks"),
        ({"follows": [1, -1, -1, -1]}, "circle: operation . of job 0 waits for operation . of job"),
        ({"follows": [2, -1, -1, -1], "parents": [1, -1]}, "operations wait in a circle"),
        ({"frozen": [1, 0]}, "operation 1 of job 0 is frozen before operation 0 of job 0"),
        ({"frozen": [1]}, "operation 1 of job 0 is frozen before"),
        ({"frozen": [0, 0]}, "frozen twice"),
        ({"frozen": [-1]}, "negative"),
        ({"plant": {"units": [2, 1], "unit_times": {(1, 1): NIGHT}}}, "no .machine, unit. that"),
        ({"plant": {"units": [2, 1], "unit_times": {(0, 1): [[5, 2]]}}}, "does not close after"),
        (
            {
                "plant": {
                    "units": [1, 1],
                    "changeovers": [[[0]], None],
                    "unit_families": {(0, 0): 1},
                }
            },
            r"unit_families\[\(0, 0\)\] is 1, and the limit is 0",
        ),
    ],
)
def test_what_cannot_be_met_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        shop(JOBS, **given)


def test_each_constraint_changes_the_fingerprint_and_a_blank_one_does_not():
    assert shop(JOBS).fingerprint == replace(shop(JOBS), constraints=None).fingerprint
    changes = {"earliest": 3, "waits": 3, "overlaps": 0.5, "parallel": 1, "units": 0, "follows": 2}
    blank = Constraints.blank(2, 4)
    shops = [shop(JOBS), shop(JOBS, parents=[1, -1]), shop(JOBS, frozen=[0])]
    for name, value in changes.items():
        shops.append(shop(JOBS, **{name: np.where([0, 1, 0, 0], value, getattr(blank, name))}))
    for plant in ({}, {"unit_times": {(0, 0): NIGHT}}, {"unit_times": {(0, 1): NIGHT}}):
        shops.append(shop(JOBS, plant={"units": [2, 1]} | plant))
    assert len({each.fingerprint for each in shops}) == len(shops)


def test_a_constraint_that_is_changed_in_place_is_checked_again():
    book = shop(JOBS, parents=[1, -1])
    book.constraints.parents[1] = 0
    with pytest.raises(InputError, match="circle"):
        book.checked()


@pytest.mark.parametrize(
    ("name", "operation", "change", "message"),
    [
        ("a wait", 1, -1, "operation 1 of job 0 starts during the wait after operation 0 of job 0"),
        ("an overlap", 1, -1, "operation 1 of job 0 overlaps operation 0 of job 0 by more than"),
        ("an overlap counts work", 1, -1, "by more than it may"),
        ("an overlap never ends first", 1, -1, "could end before operation 0 of job 0"),
        ("an earliest date", 1, -1, "operation 1 of job 0 starts before its earliest date"),
        ("an assembly", 0, -1, "job 0 starts before its part 1 is done"),
        ("a running assembly awaits its parts afterwards", 1, -1, "before its part 1 is done"),
        ("parallel steps", 2, -1, "operation 2 of job 0 starts before the end of operation 0"),
        ("parallel steps", 3, -1, "operation 3 of job 0 starts before the end of operation 1"),
        ("two operations of a job are running", 2, -1, "starts before the end of operation 0"),
        ("two operations of a job are running", 1, +1, "is running at time 0, but does not keep"),
        ("a unit and an order that are kept", 0, "unit", "is not on the unit that it is tied to"),
        ("a unit and an order that are kept", 1, +10, "before the operation that it must follow"),
        ("a closed unit", 2, "unit", "job 2 starts while unit 1 of machine 0 is closed"),
        ("a unit remembers its family", 0, "end", "needs 5 for its duration and changeover"),
    ],
)
def test_each_broken_constraint_is_found(name, operation, change, message):
    plan = jaxshop.schedule(CASES[name].shop, "EDD", engine="reference")
    starts, ends, units = plan.starts.copy(), plan.ends.copy(), plan.units.copy()
    if change == "unit":
        units[operation] ^= 1
    elif change == "end":
        ends[operation] -= 3
    else:
        starts[operation] += change
        ends[operation] += change
    assert plan.violations() == []
    assert message in replace(plan, starts=starts, ends=ends, units=units).violations()[0]


def test_the_table_of_a_plan_has_waits_and_parents_only_if_there_are_any():
    plan = jaxshop.schedule(shop(JOBS, waits=[0, 4, 0, 0], parents=[1, -1]), engine="reference")
    frame = plan.to_frame()
    assert (frame.wait.tolist(), frame.parent.tolist()) == ([0, 4, 0, 0], [1, 1, "", ""])
    assert plan.jobs().end[0] == frame.end[1] + 4
    assert list(jaxshop.schedule(shop(JOBS), engine="reference").to_frame())[-1] == "end"
