"""The parts of evolving a sum: its terms, their selection, their children, and their average."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop.engines.base import DISPATCHING
from jaxshop.evolution.constants import Constants
from jaxshop.evolution.sums.breeding import MOST_FACTORS, Breeder
from jaxshop.evolution.sums.sample import Sample
from jaxshop.evolution.sums.selection import selected, shorter, tidied
from jaxshop.evolution.sums.terms import Shape, Sum
from jaxshop.evolution.watching import Choices, evaluate, leaves
from jaxshop.rules.lines import rule_lines
from jaxshop.rules.text import expand
from jaxshop.rules.tree import Rule

NAMES = ["PR", "RT", "W", "RDD", "NPT", "CRIT", "CO"]
COUNT = 2000


def made_up_choices():
    """NPT is nearly PR, CRIT is the same for both candidates, and CO is nearly always 0."""
    rng = np.random.default_rng(0)
    values = dict(zip(NAMES, rng.uniform(1, 3, (len(NAMES), 2 * COUNT)), strict=True))
    values["RDD"] -= 2
    values["NPT"] = values["PR"] + rng.normal(0, 0.05, 2 * COUNT)
    values["CRIT"] = np.repeat(values["CRIT"][:COUNT], 2)
    values["CO"] *= np.arange(2 * COUNT) < 3
    table = {Rule(name): each.astype(np.float32) for name, each in values.items()}
    return [Choices(table, np.full(COUNT, 2)), Choices({}, np.zeros(0, int))]


CHOICES = made_up_choices()


def watched(text):
    rule = Sum.of(jaxshop.load_rule(text))
    return rule, Sample(rule, CHOICES)


def names(rule):
    return [term.times(1).text.removeprefix("1 * ") for term in rule.terms]


formulas = st.recursive(
    st.sampled_from(["PR", "RT", "W", "2", "0.5", "-3"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *(f"({{}} {sign} {{}})" for sign in "+-*"),
                *("min({}, {})", "max({}, {})", "-({} + {})", "({} / (max({}, 0) + 2))"),
                *("({} / max({}, 1))", "({} * exp(min({}, 1)))"),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=8,
)


@settings(max_examples=150)
@given(formulas, formulas)
@example("PR / 4 + W", "RT / max(2, 1) - PR / W")
def test_a_rule_as_a_sum_ranks_as_it_did_and_knows_its_constants(routing, dispatching):
    rule = jaxshop.load_rule(f"route({routing}, dispatch({dispatching}, 0.25))")
    whole = Sum.of(rule)
    again = jaxshop.load_rule(rule_lines(whole.rule(9)))
    assert again.size <= whole.size + sum(not whole.formula(k).children for k in (0, 1))
    for ours, theirs in ((r.routing, r.dispatching.children[1]) for r in [again]):
        expected = rule.routing, rule.dispatching.children[1]
        for got, wanted in zip((ours, theirs), expected, strict=True):
            a, b = (
                evaluate(each, CHOICES[0].values) + np.zeros(2 * COUNT) for each in (got, wanted)
            )
            assert np.allclose(a - a[0], b - b[0], atol=1e-4 * (1 + np.abs(b).max()))
    constants = Constants(whole.tree())
    offsets = np.array([0 if number is None else 0.5 for number in whole.numbers()])
    pairs = zip(whole.numbers(), constants.moved(offsets), strict=True)
    moved = whole.with_values({number: value for number, value in pairs if number is not None})
    assert set(Sum.of(moved.rule(4)).terms) == set(Sum.of(constants.rule(offsets, 4)).terms)


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("RT + 5 * CRIT", "1 * RT"),
        ("RT * max(W, 3.8)", "3.8 * RT"),
        ("RT * min(W, 3.8)", "1 * RT * W"),
        ("2 * RT + 1000 * RT / (W + 1000)", "3 * RT"),
        ("RT * max(W, 2)", "1 * RT * max(W, 2)"),
    ],
)
def test_what_does_nothing_is_removed(text, left):
    assert str(tidied(*watched(text)).rule(2)) == left


def test_the_others_make_up_for_a_term_that_is_dropped():
    rule, sample = watched("3 * PR - 2 * NPT + 0.5 * RT + 0.01 * W")
    full, *_, two, one, none = shorter(rule, sample)
    assert names(full)[:2] == names(two) == ["PR", "RT"] and not none.terms
    assert np.allclose(two.weights, [1, 0.5], atol=0.05) and names(one) == ["PR"]
    assert names(selected(rule, sample, 3, None)) == names(full)[:3]
    assert selected(rule, sample, 3, 12).rule().size <= 12 < full.rule().size


def test_of_two_terms_that_do_the_same_the_larger_goes():
    rule, sample = watched("1.1 * max(NPT, 1.2) + PR")
    assert names(shorter(rule, sample)[1]) == ["PR"]


def test_a_sum_is_projected_onto_other_terms():
    rule, sample = watched("2 * NPT - RT")
    projected = sample.projected(rule, watched("9 * PR + RT + W + CRIT")[0])
    assert np.allclose(projected.weights, [2, -1, 0], atol=0.05)


def test_moves_change_the_leads_by_the_spread_whatever_the_units():
    rule, sample = watched("1e4 * PR - 1e-3 * RT * RT + W")
    rule = sample.scaled(rule)
    moves = sample.fitted(rule, 0.5, moves_alpha=False).moves
    assert np.isclose(np.linalg.norm(moves[1:].T @ sample.table(rule.terms)), 0.5, rtol=0.1)
    assert sample.fitted(rule, 0.5).moves[0].any() and not moves[0].any()


@pytest.mark.parametrize("seed", range(4))
def test_children_are_new_harmless_and_well_behaved(seed):
    rule, sample = watched("PR - RT * W / (PR + 1) + RDD")
    terminals = [[Rule(name) for name in NAMES], []]
    breeder = Breeder(np.random.default_rng(seed), sample, terminals, list(Shape), 11)
    bred = breeder.with_children(rule, 20)
    assert bred.weighted[:3] == rule.weighted and bred.weights[3:].tolist() == [0] * 20
    table = sample.table(bred.terms)
    unexplained = np.diag(np.linalg.qr(table.T)[1]) ** 2 / (table**2).sum(axis=1)
    assert unexplained.min() > 0.03
    for child in bred.terms[3:]:
        assert len(child.factors) <= MOST_FACTORS and child.size <= 11
        assert np.count_nonzero(sample.slopes(child)) > 10
        for factor in child.factors:
            if factor.shape is Shape.INVERSE:
                assert sample.values(DISPATCHING, factor.formula).min() > 0


def test_a_long_sum_has_a_term_on_each_line():
    terms = ["-1.25 * RT * RT", "+ 2.5 * PR / (W + 1)", *["- 3.125 * max(SSL, 0)"] * 3]
    text = " ".join(terms)
    assert rule_lines(jaxshop.load_rule(text)).splitlines() == terms
    rule = jaxshop.load_rule(f"A = RT * W; route({text}, dispatch({text} + A, 0.5))")
    assert len(rule_lines(rule).splitlines()) == 17 and jaxshop.load_rule(rule_lines(rule)) == rule


@pytest.mark.parametrize("seed", range(3))
def test_a_job_without_a_due_date_looks_like_the_loosest_one(seed):
    rng, terminals = np.random.default_rng(seed), [Rule(name) for name in ("SSL", "SODD", "W")]
    rule = Sum.of(jaxshop.load_rule("W - min(SSL, 25)"))

    def jobs(undated):
        values = {leaf: rng.uniform(1, 2, 2 * COUNT) for leaf in leaves(terminals)}
        for leaf in (Rule("RDD"), Rule("RODD")):
            values[leaf] = np.where(undated, 1e7, rng.uniform(-5, 20, 2 * COUNT))
        return {leaf: each.astype(np.float32) for leaf, each in values.items()}

    dated, mixed = (
        Sample(rule, [Choices(jobs(rng.random(2 * COUNT) < share), np.full(COUNT, 2)), CHOICES[1]])
        for share in (0, 0.1)
    )
    assert names(tidied(rule, dated)) == ["W", "min(SSL, 25)"]
    breeder = Breeder(rng, mixed, [terminals, []], list(Shape), 30)
    bred = breeder.with_children(tidied(breeder.with_terminals(rule), mixed), 30)
    assert sum("SODD" in name for name in names(bred)) > 3
    for term in bred.terms:
        assert abs(evaluate(expand(term.times(1)), jobs(undated=True))).max() <= 25**3
