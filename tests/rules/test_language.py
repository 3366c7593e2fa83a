"""Text, compiling and simplifying."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import InputError, Rule, compile_rules, load_rule
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.rules.forest import Forest
from jaxshop.rules.simplify import simplify
from jaxshop.rules.text import parse_rule
from jaxshop.rules.tree import as_action, constant
from tests import strategies


@given(strategies.routed_rules)
def test_text_and_forests_round_trip(rule):
    assert parse_rule(str(rule)) == parse_rule(str(rule).swapcase()) == rule
    assert Forest.of([rule, rule.bare]).rules() == [rule, rule]


@settings(max_examples=500)
@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_every_float32_round_trips(value):
    rule = as_action(constant(value))
    assert parse_rule(str(rule)) == rule


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("mwkr", "MWKR"),
        (" -pr", "-PR"),
        ("dispatch(atc(k=2, b=1), .4)", "dispatch(ATC(k=2, b=1), 0.4)"),
        ("route(fastest, dispatch(spt, 0))", "route(FASTEST, SPT)"),
        ("a = RT\nunused = W\nb = (a /\n PR)  # why\n-b", "A = RT; B = (a / PR); -B"),
        ("a = column('x; #y'); a", "A = column('x; #y'); A"),
        ("RT - (PR - W)  # why", "RT - (PR - W)"),
        ("SPT if WR <= 0.2\n else FIFO", "dispatch(SPT, 0) if WR <= 0.2 else dispatch(FIFO, 0)"),
    ],
)
def test_printing(text, printed):
    assert str(parse_rule(text)) == printed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RT / PRR", "column 6: unknown terminal or rule PRR.*Did you mean PR"),
        ("RT +", "column"),
        ("", "empty"),
        ("RT % 2", "only"),
        ("RT ** 0.5", "column 7: an exponent is a whole number from -8 to 8"),
        ("RT ** 9", "an exponent"),
        ("A = op.weight ** PR; A", "column 18: an exponent"),
        ("(" * 12 + "RT" + " ** 8)" * 12, "too long"),
        ("sqrt(RT, 2)", r"expected sqrt\(x\)"),
        ("__import__('os').system('x')", "only"),
        ("dispatch(RT, 2)", "between 0 and 1"),
        ("RT + WR", "attribute"),
        ("dispatch(SPT, 1) if RT <= 3 else LPT", "only an attribute can choose between whole"),
        ("SPT if RT == 3 else LPT", "compares with <, <=, >= or >"),
        ("SPT if 0.2 < WR < 0.5 else LPT", "a condition compares an attribute with a number"),
        ("route(SPT)", r"expected route\(routing, rule\)"),
        ("route(SPT, route(SPT, RT))", "column 12: a rule has one `route`"),
        ("A = RT\nA = PR\nA", "line 2, column 1: A is defined twice"),
        ("rt = PR; RT", "the name RT is taken"),
        ("A = RT", "no rule follows"),
        ("A = B; B = RT; A", "column 5: unknown terminal or primitive B"),
        ("A = op.durations; A", "no durations.*Did you mean duration"),
        ("A = free[op]; A", "column 10: a machine is needed here, not an operation"),
        ("A = op.next.ready; A", "only the candidate and a queued operation"),
        ("A = sum(o.weight for o in queue(machine)); A", "only a sum over later"),
        ("A = open('x').read(); A", "cannot stand in a definition"),
        ("time(now)", "only in a definition"),
        ("1e39", "too large"),
        ("-" * 5000 + "RT", "nested too deeply"),
        ("(" * 500 + "RT" + ")" * 500, "nested too deeply"),
        ("RT+" * 100_000 + "RT", "too long"),
        ("missing/rule.txt", "cannot be read"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_rules_get_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        load_rule(text)


def test_the_deepest_rule_can_be_used_everywhere():
    rule = parse_rule("-(" * 148 + "MS" + ")" * 148)
    assert parse_rule(str(rule)) == rule
    assert jaxshop.explain(rule, "ft06", engine="reference").simplified.size == 1
    compile(jaxshop.export_rule(rule), "exported", "exec")


def test_trees_are_typed():
    with pytest.raises(TypeError):
        Rule("+", (Rule("RT"), Rule("WR")))


def test_saved_rules(tmp_path):
    (tmp_path / "rule.txt").write_text("# jaxshop rule, format 1\nRT / PR\n", encoding="utf-16")
    assert load_rule(tmp_path) == load_rule(str(tmp_path / "rule.txt")) == parse_rule("RT / PR")
    (tmp_path / "rule.txt").write_text("# jaxshop rule, format 4\nRT\n")
    with pytest.raises(InputError, match="Upgrade jaxshop"):
        load_rule(tmp_path)


@given(strategies.rules, strategies.rules)
def test_a_program_does_not_depend_on_its_neighbours(rule, other):
    assert compile_rules([rule]).keys()[0] == compile_rules([other, rule]).keys()[1]


def test_different_programs_have_different_keys():
    rules = [
        "RT",
        "RJ",
        "RT + 1",
        "RT + 2",
        "RT - 1",
        "1 - RT",
        "dispatch(RT, 0.1)",
        "RT if WR <= 0.1 else RJ",
        "RT if WR <= 0.2 else RJ",
        "RT if MP <= 0.1 else RJ",
    ]
    assert len(set(compile_rules(rules).keys())) == len(rules)


@given(strategies.rules, strategies.shops())
def test_exact_simplification_keeps_the_schedule(rule, shop):
    simple = simplify(rule, exact=True)
    before, after = ReferenceEngine().start_times(compile_rules([rule, simple.rule]), [shop])[0]
    np.testing.assert_array_equal(before, after)
    assert simple.inexact == []


@pytest.mark.parametrize(
    ("text", "expected", "exact"),
    [
        ("RT if MP <= 1 else PR", "RT", True),
        ("(RT if WR > 0.7 else PR) if WR <= 0.5 else PR", "PR", True),
        (
            "(RT if MP <= 0.3 else PR) if MP <= 0.6 else PR",
            "dispatch(RT, 0) if MP <= 0.3 else dispatch(PR, 0)",
            True,
        ),
        (
            "(RT if MP > 0.6 else PR) if MP > 0.3 else PR",
            "dispatch(RT, 0) if MP > 0.6 else dispatch(PR, 0)",
            True,
        ),
        ("(RT + 0) * (2 - 1) / --PR", "RT / PR", True),
        ("RT - PR + 2 * (RT - 0.5 * PR)", "3 * RT - 2 * PR", False),
        ("RT + (PR * W - PR * W)", "RT", False),
        ("2 * (RT - RM - PR + 1)", "RT - PR", False),
    ],
)
def test_simplifying(text, expected, exact):
    simple = simplify(parse_rule(text))
    assert (str(simple.rule), not simple.inexact) == (expected, exact)
