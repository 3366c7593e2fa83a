"""Rules from and for GPJSS and DEAP."""

import math
import operator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import InputError, Instance, Rule, compile_rules, export_rule, load_rule
from jaxshop.engines.reference import ReferenceEngine, scheduler
from jaxshop.engines.samples import random_shop
from jaxshop.evolution.watching import evaluate
from jaxshop.rules.dialects import gpjss_terminals
from jaxshop.rules.text import expand
from jaxshop.rules.tree import as_action, routed
from jaxshop.shop.resources import Resources
from tests import strategies
from tests.conftest import FAST
from tests.engines.shops import empty_floor, stretch_of
from tests.engines.test_features import GPJSS_RULES
from tests.rules.test_export import assert_same_schedule

# Job 3 is routed at time 10, between machine 0, where job 0 runs until 14 and job 2 waits, and
# machine 1, which has been idle since 4. At 14, machine 0 chooses between jobs 2 and 3.
WORKED = Instance.from_jobs(
    [
        [(0, 14)],
        [(1, 3), (2, 30)],
        [(0, 5), (1, 6)],
        [(3, 4), [(0, 2), (1, 8)], [(2, 1), (1, 3), (3, 11)]],
        [(2, 7)],
        [(0, 1)],
    ],
    releases=[0, 1, 2, 6, 7, 99],
    due_dates=[50, 50, 30, 40, 50, 200],
    weights=[1, 1, 2, 4, 1, 1],
)
BY_HAND = {
    # The values for job 3 on machines 0 and 1 at time 10, and for jobs 2 and 3 at time 14.
    "MWT": ([-4, 6], [0, 0]),
    "OWT": ([10, 10], [12, 4]),
    "NPT": ([3, 3], [6, 3]),
    "WKR": ([8, 8], [11, 8]),
    "SL": ([22, 22], [5, 18]),
    "NWT": ([24, 24], [-10, 20]),
    "NRT": ([34, 34], [4, 34]),
    "t": ([10, 10], [14, 14]),
    "ORT": ([10, 10], [14, 14]),
    "MRT": ([14, 4], [14, 14]),
    "AT": ([6, 6], [2, 6]),
    "FDD": ([12, 18], [7, 12]),
    "rFDD": ([2, 8], [-7, -2]),
    "DD": ([40, 40], [30, 40]),
    "rDD": ([30, 30], [16, 26]),
    "TIS": ([4, 4], [12, 8]),
    "PT": ([2, 8], [5, 2]),
    "NOR": ([1, 1], [1, 1]),
    "W": ([4, 4], [2, 4]),
    "NIQ": ([1, 0], [2, 2]),
    "WIQ": ([5, 0], [7, 7]),
    "NINQ": ([1, 1], [0, 1]),
    "WINQ": ([7, 7], [0, 7]),
    "LNPT": ([1, 1], [6, 1]),
    "DNPT": ([3, 3], [6, 3]),
    "MNPT": ([11, 11], [6, 11]),
    "NCM": ([2, 2], [1, 2]),
    "APTQ": ([5, 0], [3.5, 3.5]),
    "TWIS": ([12, 12], [14, 14]),
    "TOIS": ([2, 2], [3, 3]),
    "AWIS": ([3, 3], [3.5, 3.5]),
    "AOIS": ([0.5, 0.5], [0.75, 0.75]),
    "LWINQ": ([0, 0], [0, 0]),
    "MWINQ": ([7, 7], [0, 7]),
    "AWINQ": ([7 / 3, 7 / 3], [0, 7 / 3]),
    "LOINQ": ([0, 0], [0, 0]),
    "MOINQ": ([1, 1], [0, 1]),
    "AOINQ": ([1 / 3, 1 / 3], [0, 1 / 3]),
}


def watched(term, shop=WORKED):
    """The values of a formula of GPJSS in each choice of a dynamic shop, by kind and time."""
    rule, seen = load_rule(f'route(gpjss("{term}"), gpjss("{term}"))'), {}
    routing, sequencing = expand(rule.routing), expand(rule.dispatching.bare)

    def choose(action, decision):
        values = scheduler.priorities(sequencing, decision, decision.queue)
        seen["sequencing", decision.now, decision.machine] = (-values).tolist()
        return scheduler.choose(action, decision)

    def route(formula, state, op):
        seen["routing", state.ready[op]] = (-scheduler.option_values(routing, state, op)).tolist()
        return scheduler.route(formula, state, op)

    stretch = replace(stretch_of(shop, shop.job_count), origin=0)
    fixed = compile_rules("route(FASTEST, FIFO)")
    ReferenceEngine(choose, route).advance(fixed, [stretch], [empty_floor(1, shop)])
    return seen


@pytest.mark.parametrize("name", gpjss_terminals.NAMES)
def test_each_terminal_of_gpjss_in_a_case_worked_by_hand(name):
    seen, (routing, sequencing) = watched(name), BY_HAND[name]
    assert seen["routing", 10] == pytest.approx(routing)
    assert seen["sequencing", 14, 0] == pytest.approx(sequencing)


def test_terminals_at_the_ends_of_a_job_and_with_an_even_number_of_options():
    shop = Instance.from_jobs([[[(0, 2), (1, 5)], [(0, 1), (1, 2)]], [(0, 1)]], releases=[3, 99])
    names = "OWT", "NWT", "NRT", "NPT", "WKR"
    first, last = ([watched(n, shop)["routing", time][0] for n in names] for time in (3, 5))
    assert (first, last) == ([0, -3, 0, 1.5, 5], [5, -5, 0, 0, 1.5])


@pytest.mark.parametrize("name", ["WIQ", "WINQ"])
def test_their_queued_work_is_not_shared_among_units(name):
    shop = Instance.from_jobs([[(0, 4), (1, 2)], [(0, 4), (1, 2)], [(1, 4)], [(1, 4)]])
    plant = Resources(units=np.array([2, 2]), changeovers=[None] * 2, open_times=[None] * 2)
    rule = f'gpjss("{name}") + 0 * {name}'
    first = jaxshop.trace(replace(shop, resources=plant), rule).iloc[0]
    assert (first[f"GPJSS_{name}"], first[name]) == (8, 4)


@pytest.mark.parametrize("name", ["MWT", "NWT", "NPT", "WKR", "OWT", "FDD", "AWINQ"])
def test_the_terminals_of_gpjss_are_the_same_in_the_export(tmp_path, name):
    assert_same_schedule(GPJSS_RULES[name], random_shop(1, 8), tmp_path)


def as_in_java(tree, values):
    """Raises OverflowError for a function of something that is not finite."""
    if not isinstance(tree, tuple):
        return np.float32(values.get(tree, tree))
    name, *arguments = tree
    *test, a, b = (as_in_java(each, values) for each in arguments)
    if not np.isfinite([*test, a, b]).all():
        raise OverflowError
    if name == "/":
        return np.float32(1) if b == 0 and not np.signbit(b) else a / b
    if name in ("+", "-", "*"):
        return {"+": operator.add, "-": operator.sub, "*": operator.mul}[name](a, b)
    return a if (test[0] > 0 if test else b < a if name == "max" else b > a) else b


def lisp(tree):
    return f"({' '.join(map(lisp, tree))})" if isinstance(tree, tuple) else tree


def trees(leaves, binary, third):
    def calls(inner):
        pairs = st.tuples(st.sampled_from(binary), inner, inner)
        return pairs | pairs | pairs | st.tuples(st.just(third), inner, inner, inner)

    return st.recursive(st.sampled_from(leaves), calls, max_leaves=7)


LISP = trees(["rDD", "rFDD", "NIQ", "PT", "-1", "0"], [*"+-**/", "max", "min"], "if")


@settings(max_examples=200)
@given(LISP)
def test_their_division_tells_the_two_zeros_apart(tree):
    assert_divides_as_in_java(tree)


@pytest.mark.parametrize("name", [*"+-*/", "max", "min", "if"])
def test_each_of_their_functions_hands_on_the_sign_of_a_zero(name):
    zeros = ("*", "NIQ", "rDD"), ("*", "NIQ", "rFDD"), "rFDD", "0"
    for a, b in product(zeros, repeat=2):
        assert_divides_as_in_java((name, *["rDD"] * (name == "if"), a, b))


def assert_divides_as_in_java(tree):
    rule = load_rule(f'gpjss("(/ 3 {lisp(tree)})")')
    formula = expand(rule.bare)
    assert load_rule(f'gpjss("{export_rule(rule, "gpjss")}")') == rule
    for due, flow, queued in np.ndindex(3, 3, 2):
        values = {"rDD": due - 1, "rFDD": 2 * flow - 2, "NIQ": queued, "PT": 2}
        ours = {Rule({"PT": "PR"}.get(n, n.upper())): np.float32(v) for n, v in values.items()}
        with np.errstate(all="ignore"), suppress(OverflowError):
            assert -evaluate(formula, ours) == as_in_java(("/", "3", tree), values), values


def test_a_busy_machine_with_an_empty_queue_divides_by_minus_zero():
    shop = Instance.from_jobs([[(0, 9)], [[(1, 2), (0, 2)]], [(0, 1)]], releases=[0, 1, 99])
    assert watched("(/ PT (* WIQ MWT))", shop)["routing", 1] == [1, -math.inf]


def _leaves(names):
    return st.sampled_from([load_rule(name).bare for name in names])


def _formulas(leaves, unary):
    def nodes(inner):
        def node(symbols, count):
            return st.builds(Rule, st.sampled_from(symbols), st.tuples(*[inner] * count))

        return node([*"+-*/", "min", "max"], 2) | node(unary, 1) | node(["switch"], 3)

    return st.recursive(leaves, nodes, max_leaves=10)


SHARED = ["PR", "RT", "NPT", "RO", "NOR", "W", "DD", "RM", "NIQ", "WIQ", "NINQ", "WINQ", "OWT"]
SHARED += ["TIS", "RDD", "RFDD", "MWT", "NWT", "SL", "WSPT", "MS", "COVERT", "0", "0.1", "-2"]
FOR_GPJSS = _formulas(_leaves(SHARED), ["neg", "abs"])


def assert_reads_back(rule, dialect, shop):
    again = load_rule(f'{dialect}("{export_rule(rule, dialect)}")')
    found = ReferenceEngine().schedules(compile_rules([rule, again]), [shop])[0]
    assert (found.starts[0] == found.starts[1]).all()
    assert (found.options[0] == found.options[1]).all()


def alike(seed):
    """A shop in which the options of an operation take the same time."""
    return jaxshop.load_instances("hurink:6x4x2:8")[seed]


@given(st.none() | FOR_GPJSS, FOR_GPJSS | _leaves(["FIFO", "RJ"]), st.integers(0, 7))
def test_rules_written_for_gpjss_read_back(routing, formula, seed):
    assert_reads_back(routed(routing, formula), "gpjss", alike(seed))


@given(st.none() | strategies.formulas, strategies.formulas, st.sampled_from([0, 0.3]))
def test_rules_written_for_deap_read_back(routing, formula, alpha):
    assert_reads_back(routed(routing, as_action(formula, alpha)), "deap", random_shop(1, 7))


def test_a_shipped_sum_reads_back_through_deap():
    assert_reads_back(load_rule("EVOLVED_FLEXIBLE_2"), "deap", random_shop(1, 16))


@pytest.mark.parametrize(
    ("rule", "dialect", "text"),
    [
        ("WSPT", "gpjss", "(/ PT W)"),
        ("MWT", "gpjss", "(- 0 (max MWT 0))"),
        ("-PR / (NIQ * SL)", "gpjss", "(- 0 (/ (- 0 PT) (+ (* NIQ SL) 0)))"),
        ("route(-WIQ, FIFO)", "gpjss", "sequencing: (- t OWT)\nrouting: WIQ"),
        (
            "dispatch(W / sqrt(PR), 0.5)",
            "deap",
            "sequencing: protectedDiv(W, protectedSqrt(PR))\nalpha: 0.5",
        ),
        ("1 if RO > 2 else W", "deap", "if_then_else(gt(sub(RO, 2), 0), 1, W)"),
    ],
)
def test_what_is_written(cli, rule, dialect, text):
    assert cli("export", f"--rule={rule}", "--to", dialect)[:2] == (0, f"{text}\n")


def test_what_is_assumed_is_said_once(cli):
    err = cli("export", "--rule", "RT / (RT + PR)", "--to", "gpjss")[2]
    assert err.count("RT is written as GPJSS's WKR") == 1 and "PR " not in err
    err = cli("evaluate", "--rule", 'deap("div(W, PT)")', "--instances", "ft06", "--engine", FAST)[
        2
    ]
    assert err.count("x / 0 is 1") == 1


@pytest.mark.parametrize(
    ("text", "ours"),
    [
        ('gpjss("(Max PT (* 2.0 -1.0E-1))")', "-max(PT, 2 * -0.1)"),
        ('gpjss("(if rDD (/ PT NIQ) (min W NOR))")', "-(PT / NIQ if RDD > 0 else min(W, NOR))"),
        ('gpjss("""Tree 0:\n (+ PT W)\nTree 1:\n NIQ""")', "route(-NIQ, -(PT + W))"),
        ("dispatch(gpjss('PT') + W, 0.2)", "dispatch(-PT + W, 0.2)"),
        ('deap("add(mul(PT, W), 1)")', "PT * W + 1"),
        ('deap("protected_div(neg(MWT), maximum(-1, SL))")', "-MWT / max(-1, SL)"),
        ('A = RT / PR; deap("vsub(A, SPT)")', "A = RT / PR; A - SPT"),
        ('deap("if_then_else(lt(PT, 5), W, RO)")', "W if PT < 5 else RO"),
    ],
)
def test_what_is_read(tmp_path, text, ours):
    (tmp_path / "rule.txt").write_text(f"# From a paper\n{text}\n")
    assert load_rule(text) == load_rule(tmp_path / "rule.txt") == load_rule(ours)


@pytest.mark.parametrize("name", ["lt", "le", "gt", "ge", "eq", "and_", "or_"])
def test_the_conditions_of_deap_are_those_of_python(name):
    test = f"{name}(gt(PR, 0), gt(W, 0))" if name.endswith("_") else f"{name}(PR, W)"
    formula = load_rule(f'deap("if_then_else(not_({test}), 3, if_then_else(RO, 4, 5))")').bare
    for a, b, c in np.ndindex(2, 2, 2):
        values = dict(zip(map(Rule, ("PR", "W", "RO")), np.float32([a, b, -c]), strict=True))
        assert evaluate(formula, values) == (
            (4 if c else 5) if getattr(operator, name)(a, b) else 3
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(- WIQ MWT)", r'column 1: this is Lisp.*gpjss\("..."\)'),
        ("route((max (+ PT W) 1), SPT)", r'gpjss\("..."\)'),
        ("add(mul(PT, W), 1)", r'unknown function ADD.*deap\("..."\)'),
        ("max(protectedDiv(PT, W), 1)", r'deap\("..."\)'),
        ("sequencing: neg(PR)\nalpha: 0.2", r'Write it as deap\("..."\)'),
        ("sequencing: PT\nrouting: WIQ", r'gpjss\("..."\) or deap'),
        ("safeDiv(PT, W)", r'deap\("..."\)'),
        ('gpjss("add(PT, W)")', "not Lisp.*Did you mean deap"),
        ('deap("(+ PT W)")', "is Lisp.*Did you mean gpjss"),
        ('deap("and_(lt(PT, 1), W)")', "and_ takes only truth values"),
        ('gpjss("(+ PT BT)")', "column 14: jaxshop has no match for CCGP's BT"),
        ('gpjss("(+ PT PR)")', "no terminal PR"),
        ('gpjss("(sqrt PT)")', "no function sqrt"),
        ('gpjss("(+ PT W W)")', r"\+ takes 2 arguments, not 3"),
        ('gpjss("(+ PT W")', "incomplete"),
        ('gpjss("(+ PT W))")', "column 16: the formula ends before this"),
        ('gpjss("")', "incomplete"),
        ('gpjss("routing: PT")', "sequencing:` is missing"),
        ('gpjss("1e39")', "too large"),
        (f'gpjss("{"(+ W " * 200}PT{")" * 200}")', "nested too deeply"),
        (f'gpjss("{"(/ (* SL NIQ) " * 40}PT{")" * 40}")', "too long"),
        ("gpjss(PT)", "in quotes"),
        ('A = gpjss("PT"); A', "only in the rule"),
        ('GPJSS_MWT = 1; gpjss("MWT")', "GPJSS_MWT is defined twice"),
        ('deap("cos(PT)")', "no match for the function cos"),
        ('deap("safeDiv(PT, W)")', "write protectedDiv"),
        ('deap("add(ARG0, 1)")', "renameArguments"),
        ('deap("add(PT W)")', "column 14: a comma is missing"),
        ('deap("add(PTT, W)")', "column 11: unknown terminal or rule PTT"),
        ('deap("neg(PAPER_MAKESPAN)")', "a whole rule stands"),
        ("deap(\"__import__('os')\")", "no match for the function __import__"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_text_gets_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        load_rule(text)


@pytest.mark.parametrize(
    ("rule", "dialect", "message"),
    [
        ("QNEXT", "gpjss", "no terminal like QNEXT"),
        ("route(FIFO, SPT)", "gpjss", "no terminal like RJ for routing"),
        ("ATC", "gpjss", "no function like exp"),
        ("dispatch(SPT, 0.4)", "gpjss", "α = 0.4"),
        ("SPT if WR > 0.5 else LPT", "gpjss", "condition on WR"),
        ("SPT if WR > 0.5 else LPT", "deap", "condition on WR"),
        ("A = op.weight; A", "deap", "definition of A"),
    ],
)
def test_what_cannot_be_written_is_refused_by_name(rule, dialect, message):
    with pytest.raises(InputError, match=message):
        export_rule(rule, dialect)
