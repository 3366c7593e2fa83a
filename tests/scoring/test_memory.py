"""A scorer runs each program once, as a dictionary of programs would have it."""

import numpy as np
import pytest

import jaxshop
from jaxshop.rules.programs import Population
from jaxshop.scoring import scorers
from jaxshop.scoring.scorers import Scorer, StaticScorer
from jaxshop.shop.objectives import OBJECTIVES

RULES = jaxshop.compile_rules([f"PR + {number}" for number in range(1, 61)])


class Numbers(Scorer):
    """A rule's deviations are its constant n and 3n, or for two objectives also -n and -3n."""

    def __init__(self, signs):
        super().__init__()
        self.signs, self.run = signs, []

    def deviations(self, population):
        numbers = population.programs.constants[:, 1].astype(float)
        self.run = numbers.tolist()
        return np.multiply.outer(np.multiply.outer(numbers, self.signs), [1, 3])


@pytest.mark.parametrize("signs", [1, [1, -1]])
def test_only_new_programs_run_in_the_order_in_which_they_come(monkeypatch, signs):
    monkeypatch.setattr(scorers, "_REMEMBERED_PROGRAMS", 35)
    rng, scorer, known = np.random.default_rng(0), Numbers(signs), set()
    for count in rng.integers(1, 30, 25):
        numbers, scorer.run = rng.integers(1, 61, count), []
        fitness = scorer.fitness(RULES.take(numbers - 1))
        np.testing.assert_array_equal(fitness, np.multiply.outer(2 * numbers, signs))
        known = known & set(numbers) if len(known) > 35 else known
        assert scorer.run == [n for n in dict.fromkeys(numbers) if n not in known]
        known |= set(numbers)
    np.testing.assert_array_equal(scorer.recalled(RULES), scorer.deviations(RULES))


def test_programs_that_share_half_a_digest_keep_their_own_fitness(monkeypatch):
    digests, mask = Population.digests, np.array([3, 2**64 - 1], np.uint64)
    monkeypatch.setattr(Population, "digests", lambda population: digests(population) & mask)
    scorer = Numbers(1)
    for numbers in np.random.default_rng(0).integers(1, 61, (5, 40)):
        np.testing.assert_array_equal(scorer.fitness(RULES.take(numbers - 1)), 2 * numbers)


def test_a_population_is_scored_in_parts_as_rule_by_rule(monkeypatch):
    monkeypatch.setattr(scorers, "_COMPLETIONS_AT_ONCE", 2 * (3 + 4))
    rules, shops = ["SPT", "LPT", "MWKR", "EDD", "FIFO"], ["taillard:3x3", "taillard:4x2"]
    shops, engine = jaxshop.load_instances(shops), jaxshop.get_engine("reference")
    scorer = StaticScorer(shops, "makespan", engine)
    found = scorer.values_of(jaxshop.compile_rules(rules), list(OBJECTIVES))
    plans = [[jaxshop.schedule(shop, rule, engine=engine) for shop in shops] for rule in rules]
    assert found.tolist() == [
        [[p.value(name) for p in row] for row in plans] for name in OBJECTIVES
    ]
    assert found[0].tolist() == [[plan.ends.max() for plan in row] for row in plans]
