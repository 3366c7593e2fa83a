"""abs, sqrt, log, powers and comparisons."""

import math
from pathlib import Path

import numpy as np
import pytest

import jaxshop
from jaxshop import InputError, Rule, load_rule
from jaxshop.engines.facts import Facts
from jaxshop.engines.samples import magnified
from jaxshop.evolution.watching import evaluate
from jaxshop.rules import arithmetic
from jaxshop.rules.files import portfolio_text, rule_text
from tests.conftest import FAST
from tests.engines.test_agreement import assert_agrees, ragged
from tests.rules.test_export import exported

STORED = Path(__file__).parents[1] / "data" / "rules-format-3"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("abs(SLOPE)", [4, 0, 2]),
        ("sqrt(SLOPE)", [2, 0, math.sqrt(2)]),
        ("log(SLOPE)", [math.log(4), 0, math.log(2)]),
        ("-SLOPE ** 2", [-16, 0, -4]),
        ("SLOPE ** 3", [-64, 0, 8]),
        ("SLOPE ** -2", [1 / 16, 1, 1 / 4]),
        ("SLOPE ** 0 + SLOPE", [-3, 1, 3]),
        ("1 if SLOPE < 0 else 2", [1, 2, 2]),
        ("1 if SLOPE <= 0 else 2", [1, 1, 2]),
        ("1 if SLOPE >= 2 else 2", [2, 2, 1]),
        ("1 if 2 * SLOPE > SLOPE else 2", [2, 2, 1]),
    ],
)
def test_values_in_a_rule_and_in_a_definition(text, values):
    slopes, expected = np.float32([-4, 0, 2]), np.float32(values).tolist()
    assert evaluate(load_rule(text).bare, {Rule("SLOPE"): slopes}).tolist() == expected
    own = load_rule(f"A = {text.replace('SLOPE', 'op.due')}; A").definitions[0]
    shop = jaxshop.Instance.from_jobs([[(0, 1)]] * 3, due_dates=slopes)
    assert Facts(shop).column(own.expression)[:3].tolist() == expected


@pytest.mark.parametrize(
    ("condition", "holds"),
    [("< 0.5", False), (">= 0.5", True), ("< 0.50001", True), ("< 0", False), (">= 0", True)],
)
def test_an_attribute_at_its_threshold(condition, holds):
    shop = jaxshop.Instance.from_jobs([[(0, 2)], [(0, 1)]])  # DJ is 0.5
    rule, (sign, number) = load_rule(f"SPT if DJ {condition} else LPT"), condition.split()
    assert load_rule(f"SPT if {number} {'>' if sign == '<' else '<='} DJ else LPT") == rule
    plan = jaxshop.schedule(shop, rule, engine="reference")
    assert plan.starts.tolist() == ([1, 0] if holds else [0, 2])


@pytest.mark.optimised
def test_every_engine_has_the_last_bit(fast_engine):
    calls = [f"{name}(RT * {k} - 1)" for name in ("sqrt", "log") for k in (0.37, -1e9, 1e-3)]
    # 5x - (5x - x) is x without its last two bits.
    rules = [f"dispatch(({x} - (5 * {x} - (5 * {x} - {x}))) / {x}, 1)" for x in calls]
    starts = assert_agrees(fast_engine, rules, ragged(7))
    assert len(np.unique(starts, axis=0)) == len(calls)


def test_a_definition_has_them_too():
    text = "A = sqrt(now - op.release) + log(free[machine] - now) ** 2 - abs(op.slope); "
    rule, shop = f"{text}dispatch({magnified('A')}, 1)", ragged(7)
    ours, theirs = (jaxshop.schedule(shop, rule, engine=e).starts for e in (FAST, "reference"))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("name", ["abs", "sqrt", "log"])
def test_the_export_has_the_same_bits(tmp_path, name):
    module, bits = exported("SPT", tmp_path), np.random.default_rng(0).integers(2**32, size=50_000)
    values = np.append(bits.astype(np.uint32).view("f4"), np.float32([0, 1, -np.inf]))
    values = arithmetic.flush(np.where(np.isnan(values), np.nan, values))
    found = getattr(module, name, abs)(module.Single(values.tolist()))
    np.testing.assert_array_equal(np.array(found), arithmetic.apply(name, values))


def test_evolve_breeds_with_them_only_if_asked(cli):
    def functions(*options):
        sizes = "--population", 60, "--generations", 1, "--engine", FAST
        out = Path(f"run{len(options)}")
        cli("evolve", "--train", "ft06", "--representation", "r2", *sizes, "--out", out, *options)
        return {node.symbol for rule in jaxshop.load_portfolio(out) for node in rule.postfix()}

    new = {"abs", "sqrt", "log"}
    assert new <= functions("--functions", "sub", "mul", *new) and not new & functions()
    with pytest.raises(InputError, match="A sum needs"):
        jaxshop.Settings(representation="sum", functions="+ - * sqrt")


def test_a_stored_rule_may_have_terminals_of_their_names():
    rule = load_rule("LOG = RT / PR; ABS = LOG + 1; deap = 2; log(LOG) * ABS * DEAP")
    assert rule.text == "log(LOG) * ABS * DEAP"


def test_files_of_format_3_open_and_only_rules_that_need_it_have_it():
    rule, portfolio = load_rule(STORED), jaxshop.load_portfolio(STORED)
    assert rule_text(rule) == (STORED / "rule.txt").read_text()
    assert portfolio_text(portfolio) == (STORED / "portfolio.txt").read_text()
    assert [rule_text(each).startswith("# jaxshop rule, format 3") for each in portfolio] == [
        True,
        True,
        False,
    ]
