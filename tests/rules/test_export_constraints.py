"""Exported rules on books with waits, overlaps, assemblies and the like."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import jaxshop
from jaxshop.engines.samples import magnified
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from tests.engines.test_features import OWN_RULES
from tests.plant.strategies import linked_book
from tests.rules.test_export import as_keywords, as_lists, assert_same_plan, exported

MONDAY = datetime(2026, 3, 2, 6)
PLANT = {
    "shifts": "Mon-Fri 06:00-14:00",
    "open": "2026-03-07 08:00 to 12:00",
    "machines": {"Lathe": {"count": 2, "unit": {2: {"closed": "2026-03-03"}}}},
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return exported("EDD", tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def in_plant(tmp_path_factory):
    return exported("EDD", tmp_path_factory.mktemp("plant"), plant=PLANT)


def test_every_terminal_with_every_constraint_in_random_plants(tmp_path):
    rules = [
        *(f"route({formula}, dispatch({formula}, 1))" for formula in map(magnified, TERMINALS)),
        *(f"dispatch(SPT, 0.5) if {name} <= 0.4 else LPT" for name in ATTRIBUTES),
        *OWN_RULES,
    ]
    for seed, rule in enumerate(rules):
        assert_same_plan(rule, *linked_book(seed), tmp_path)


def test_parts_see_their_assemblies_with_no_plant(tmp_path):
    for name in ("DD", "W", "RT", "RDD", "RODD", "RFDD", "TOC", "PMEAN"):
        rule = f"dispatch({magnified(name)}, 1)"
        module = exported(rule, tmp_path)
        for seed in range(3):
            book, _ = linked_book(seed)
            book = replace(book, constraints=replace(book.constraints, units=None))
            starts = module.schedule(*as_lists(book), **as_keywords(book))
            expected = jaxshop.schedule(book, rule, engine="reference").to_frame().start
            assert np.concatenate(starts).tolist() == expected.tolist()


CHAIN = [[("A", 10), ("B", 8), ("C", 1)]]


@pytest.mark.parametrize(
    ("given", "starts"),
    [
        ({"waits": [[2.5, None, 7]]}, [0, 12.5, 20.5]),
        ({"waits": [1]}, [0, 11, 20]),
        ({"earliest": [[None, 4, 30]]}, [0, 10, 30]),
        ({"overlaps": [[30, 0, 0]]}, [0, 7, 15]),
        ({"overlaps": [[25, 0, 0]]}, [0, 7.5, 15.5]),
        ({"overlaps": [[100, 50, 0]]}, [0, 2, 9]),  # none may end before the one that it overlaps
        ({"overlaps": [[30, 0, 0]], "waits": [[1, 0, 0]]}, [0, 8, 16]),
        ({"parallel": [[False, True, False]]}, [0, 0, 10]),
        ({"parallel": [[False, False, True]]}, [0, 10, 10]),
        ({"running": [0, (0, 1)], "releases": [50]}, [0, 0, 10]),
    ],
)
def test_one_job_by_hand(plain, given, starts):
    assert plain.schedule(CHAIN, **given) == [starts]


def test_an_undated_part_goes_by_the_date_of_its_assembly(plain):
    jobs = [[("Saw", 5)], [("Weld", 1)], [("Saw", 2)], [("Saw", 3)]]
    given = {"due_dates": [20, 10, None, None], "waits": [0, 0, 4, 0]}
    assert plain.schedule(jobs, **given) == [[0], [0], [5], [7]]
    assert plain.schedule(jobs, **given, parents=[None, None, 1, 2]) == [[5], [9], [3], [0]]


def test_a_wait_ignores_shifts_and_an_extra_shift_is_used(in_plant):
    jobs, waits = [[("Saw", 8), ("Paint", 5)]], [[timedelta(days=4, hours=12), None]]
    ((_, paint),) = in_plant.plan(jobs, waits=waits, start=MONDAY, unit="hours")
    assert (paint.start, paint.end) == (datetime(2026, 3, 7, 8), datetime(2026, 3, 9, 7))


def test_work_avoids_a_closed_unit_unless_it_is_running_there(in_plant):
    def placed(jobs, **given):
        steps = in_plant.plan(jobs, **given, start=MONDAY, unit="hours")
        return [(step.unit, f"{step.end:%a %H}") for (step,) in steps]

    jobs = [[("Lathe", 2)], [("Lathe", 10)]]
    assert placed(jobs, due_dates=[1, 2]) == [(1, "Mon 08"), (1, "Tue 10")]
    assert placed(jobs, running=[0, 1], on_units=[None, 1]) == [(2, "Mon 08"), (1, "Tue 08")]
    assert placed(jobs, running=[1], on_units=[None, 2]) == [(1, "Mon 08"), (2, "Wed 08")]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"parents": [1, 2, 0]}, "circle: job 0 is a part of job 1 is a part of job 2 is a part"),
        ({"parents": [None, 1, None]}, "circle: job 1 is a part of job 1"),
        ({"parents": [None, -1, None]}, "job 1 is a part of job -1, and there is no such job"),
        ({"parents": [None]}, "there are 3 jobs, but 1 values"),
        ({"on_units": [[3, None], None, None]}, "on unit 3 of machine Lathe, whose count is 2"),
        ({"on_units": [[None, 2], None, None]}, "operation 1 of job 0 is on unit 2 of machine Saw"),
        ({"on_units": [0, None, None]}, "count from 1"),
        ({"on_units": [None, None, 1]}, "cannot have a choice of machines"),
        ({"on_units": [1, 1, None], "running": [0, 1]}, "unit 1 of machine Lathe, and so is"),
        ({"running": [2]}, "cannot have a choice of machines"),
        ({"running": [(0, 1)]}, "is running, and the one before it is not"),
        ({"running": [(1, 1)]}, "operation 1 of job 1 is running, and there is no such operation"),
        ({"parallel": [True, False, False]}, "operation 0 of job 0 is the first of its job"),
        ({"overlaps": [[0, 120], 0, 0]}, "operation 1 of job 0 has the overlap 120"),
        ({"waits": [0, -1, 0]}, "job 1 has the wait -1"),
        ({"waits": [0, MONDAY, 0]}, "a wait is a length of time"),
        ({"earliest": [0, 0, "soon"]}, "job 2 has the earliest 'soon'"),
        ({"waits": [[1], 0, 0]}, "job 0 needs 2 values, not 1"),
    ],
)
def test_bad_arguments_are_named(in_plant, given, message):
    jobs = [[("Lathe", 1), ("Saw", 1)], [("Lathe", 1)], [[("Lathe", 1), ("Saw", 1)]]]
    with pytest.raises(ValueError, match=re.escape(message)):
        in_plant.plan(jobs, **given, start=MONDAY, unit="hours")
