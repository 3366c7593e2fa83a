"""Exported rules."""

import json
import runpy
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import probes, random_shop
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.shop.instance import Calendar
from tests import strategies
from tests.engines.test_agreement import ragged, reading
from tests.engines.test_features import OWN, OWN_RULES


def as_lists(shop):
    rows = shop.all_options
    pairs = np.column_stack([rows.machines, rows.durations]).tolist()
    pairs = [(machine, Fraction(ticks, shop.ticks_per_unit)) for machine, ticks in pairs]
    operations = [pairs[a] if b == a + 1 else pairs[a:b] for a, b in pairwise(rows.offsets)]
    releases = [Fraction(ticks, shop.ticks_per_unit) for ticks in shop.releases.tolist()]
    due_dates = np.where(shop.undated, None, shop.due_dates).tolist()
    return by_job(shop, operations), releases, due_dates, shop.weights.tolist()


def as_keywords(shop):
    """What is running, and the constraints."""
    keywords = {"running": np.flatnonzero(shop.running).tolist()}
    if not (given := shop.constraints):
        return keywords
    for op in np.flatnonzero(given.also_running):
        keywords["running"].append((shop.job_of[op], op - shop.offsets[shop.job_of[op]]))
    by_operation = {
        "earliest": given.earliest / shop.ticks_per_unit,
        "waits": given.waits / shop.ticks_per_unit,
        "overlaps": 100 * given.overlaps,
        "parallel": given.parallel,
        "on_units": np.where(given.units < 0, None, given.units + 1),
    }
    keywords["parents"] = np.where(given.parents < 0, None, given.parents)
    return keywords | {name: by_job(shop, values) for name, values in by_operation.items()}


def by_job(shop, values):
    return [list(values[first:last]) for first, last in pairwise(shop.offsets)]


def exported(rule, folder, **plant):
    (folder / "exported.py").write_text(jaxshop.export_rule(rule, **plant), encoding="utf-8")
    return SimpleNamespace(**runpy.run_path(folder / "exported.py"))


def assert_same_schedule(rule, shop, folder):
    starts = exported(rule, folder).schedule(*as_lists(shop))
    expected = jaxshop.schedule(shop, rule, engine="reference").to_frame().start
    assert np.concatenate(starts).tolist() == expected.tolist()


def assert_same_plan(rule, book, plant, folder):
    start, names = book.calendar.start, np.array([None, *book.family_names])
    steps = exported(rule, folder, plant=plant).plan(
        *as_lists(book),
        families=by_job(book, names[book.families]),
        columns={header: by_job(book, values) for header, values in book.columns.items()},
        **as_keywords(book),
        start=start,
        unit="hours",
    )
    (shop,) = jaxshop.load_instances(book, plant=plant)
    (found,) = ReferenceEngine().schedules(jaxshop.compile_rules(rule), [shop])
    machines = shop.all_options.machines[shop.all_options.offsets[:-1] + found.options[0]]
    dates = [
        [start + timedelta(hours=1) * tick / shop.ticks_per_unit for tick in ticks[0].tolist()]
        for ticks in (found.starts, found.ends)
    ]
    expected = list(zip(machines, found.units[0] + 1, *dates, strict=True))
    assert [step[:4] for job in steps for step in job] == expected


def dated_book(seed):
    book, rng = random_shop(seed, jobs=14), np.random.default_rng(seed)
    return replace(
        book,
        families=rng.integers(0, 4, book.operation_count),
        family_names=["black", "white", "Red"],
        running=np.arange(book.job_count) == 1,
        calendar=Calendar(datetime(2026, 3, 6, 11, 20), timedelta(hours=1)),
    )


PLANT = {
    "shifts": "Mon-Sat 06:20-12:00, 12:30-14:00",
    "closed": ["2026-03-09"],
    "machines": {
        "0": {"count": 2, "changeover": 0.25, "closed": ["2026-03-07 07:00 to 09:15"]},
        "1": {"count": "unlimited", "shifts": "always"},
        "2": {"changeover": 1, "changeovers": [{"from": "black", "to": "RED", "time": 3}]},
        "3": {"shifts": "Sun 22:00-06:00; Fri 10-13"},
    },
}


@pytest.mark.parametrize("name", [*TERMINALS, *ATTRIBUTES])
def test_every_terminal_and_attribute(name, tmp_path):
    for rule in (
        reading(name) if name in TERMINALS else [f"dispatch(SPT, 1) if {name} <= 0.4 else LPT"]
    ):
        assert_same_schedule(rule, ragged(1), tmp_path)


@settings(max_examples=60)
@given(strategies.rules, strategies.shops())
def test_random_rules(tmp_path, rule, shop):
    assert_same_schedule(rule, shop, tmp_path)


def test_the_function_can_drive_a_callers_own_loop(tmp_path):
    module = exported("route(-QLEN, dispatch(RT / PR, 0.5))", tmp_path)
    queue = [{"ready": ready, "RT": work, "PR": 10} for ready, work in ((0, 20), (5, 30), (6, 90))]
    assert module.choose(queue, now=0, horizon=10) == 1
    assert module.route([{"QLEN": 3}, {"QLEN": 1}, {"QLEN": 1}]) == 1


def test_every_terminal_and_own_ones_in_a_plant(tmp_path):
    for rule in [*probes(), *OWN_RULES]:
        assert_same_plan(rule, dated_book(1), PLANT, tmp_path)


@settings(max_examples=30)
@given(strategies.routed_rules, st.integers(0, 1000), st.booleans())
def test_random_rules_in_a_plant(tmp_path, rule, seed, has_shifts):
    plant = PLANT if has_shifts else {"machines": {"0": {"count": 3}}}
    assert_same_plan(rule, dated_book(seed), plant, tmp_path)


def test_a_plan_takes_names_and_dates_and_says_what_is_missing(tmp_path):
    plant = {"shifts": "Mon-Fri 6-14", "machines": {"Paint": {"changeover": 1}}}
    plan = exported(f"{OWN}EDD + 0 * LOT", tmp_path, plant=plant).plan
    jobs, monday = [[("PAINT", 5)], [("PAINT", 4)]], datetime(2026, 3, 2, 6)
    given = {"due_dates": [None, monday], "families": ["black", "white"], "unit": "hours"}
    (first,), (second,) = plan(jobs, **given, start=monday, columns={"Qty": [1, 2]})
    assert first == ("PAINT", 1, datetime(2026, 3, 2, 10), datetime(2026, 3, 3, 8), 1)
    assert second.start == monday
    with pytest.raises(ValueError, match="column 'qty'"):
        plan(jobs, **given, start=monday)
    with pytest.raises(ValueError, match="need start and unit"):
        plan(jobs)


@pytest.mark.parametrize("rule", ["EVOLVED_MAKESPAN", "PAPER_TARDINESS", "dispatch(ATC, 0.4)"])
def test_it_runs_with_no_package_installed(rule, tmp_path):
    (shop,) = jaxshop.load_instances("orb07")
    jobs = [[(machine, int(time)) for machine, time in job] for job in as_lists(shop)[0]]
    script = f"{jaxshop.export_rule(rule)}\nprint(schedule({jobs}))"
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-"], input=script.encode(), capture_output=True, check=True
    )
    assert (
        np.ravel(json.loads(done.stdout)).tolist()
        == jaxshop.schedule(shop, rule, engine="reference").starts.tolist()
    )


def test_latex():
    text = jaxshop.export_rule(
        "dispatch(-(RT + 1) * W / PR, 0.2) if WR <= 0.5 else WCR_SPT", "latex"
    )
    assert (
        r"\frac{\left(-\left(\mathrm{RT} + 1\right)\right) \cdot \mathrm{W}}{\mathrm{PR}}," in text
    )
    assert r"\mathrm{WCR\_SPT},\ \alpha = 0 & \text{if } \mathrm{WR} > 0.5" in text


def test_pictures_show_the_routing_and_the_definitions():
    rule = """A = RT / PR; B = column("a_%"); route(-QLEN, A * B)"""
    latex, dot = (jaxshop.export_rule(rule, to) for to in ("latex", "dot"))
    assert latex.splitlines() == [
        r"\[ \mathrm{A} = \frac{\mathrm{RT}}{\mathrm{PR}} \]",
        r'\[ \mathrm{B} = \texttt{column("a\symbol{95}\symbol{37}")} \]',
        r"\[ \text{routing: } -\mathrm{QLEN} \]",
        r"\[ \mathrm{A} \cdot \mathrm{B} \]",
    ]
    assert r'label="A = RT / PR\nB = column(\"a_%\")";' in dot and '[label="B",' in dot
    assert '[label="which machine"]' in dot


def test_dot():
    text = jaxshop.export_rule("RT / PR if WR <= 0.5 else SPT", "dot")
    assert text.startswith("digraph") and text.count("->") == text.count("shape=") - 1 == 6
    assert 'label="WR <= 0.5"' in text
