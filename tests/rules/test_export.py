"""Exported rules."""

import json
import runpy
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import jaxshop
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from tests import strategies
from tests.engines.test_agreement import ragged, reading


def as_lists(shop):
    pairs = list(
        zip(shop.machines.tolist(), (shop.durations / shop.ticks_per_unit).tolist(), strict=True)
    )
    jobs = [pairs[first:last] for first, last in zip(shop.offsets, shop.offsets[1:], strict=False)]
    return (
        jobs,
        (shop.releases / shop.ticks_per_unit).tolist(),
        shop.due_dates.tolist(),
        shop.weights.tolist(),
    )


def assert_same_schedule(rule, shop, folder):
    (folder / "exported.py").write_text(jaxshop.export_rule(rule), encoding="utf-8")
    starts = runpy.run_path(folder / "exported.py")["schedule"](*as_lists(shop))
    assert (
        np.concatenate(starts).tolist()
        == jaxshop.schedule(shop, rule, engine="reference").to_frame().start.tolist()
    )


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
    (tmp_path / "exported.py").write_text(
        jaxshop.export_rule("dispatch(RT / PR, 0.5)"), encoding="utf-8"
    )
    choose = runpy.run_path(tmp_path / "exported.py")["choose"]
    queue = [{"ready": ready, "RT": work, "PR": 10} for ready, work in ((0, 20), (5, 30), (6, 90))]
    assert choose(queue, now=0, horizon=10) == 1


@pytest.mark.parametrize("rule", ["EVOLVED_MAKESPAN", "PAPER_TARDINESS", "dispatch(ATC, 0.4)"])
def test_it_runs_with_no_package_installed(rule, tmp_path):
    (shop,) = jaxshop.load_instances("orb07")
    script = f"{jaxshop.export_rule(rule)}\nprint(schedule({as_lists(shop)[0]}))"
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


def test_dot():
    text = jaxshop.export_rule("RT / PR if WR <= 0.5 else SPT", "dot")
    assert text.startswith("digraph") and text.count("->") == text.count("shape=") - 1 == 6
    assert 'label="WR <= 0.5"' in text
