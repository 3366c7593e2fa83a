"""Whole runs, and tuning."""

from dataclasses import replace

import numpy as np
import pytest

import jaxshop
from jaxshop import InputError
from jaxshop.engines.lockstep import LockstepEngine
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.problems import Shops
from jaxshop.readers import Reading
from tests.conftest import FAST, HAS_FUSED, HAS_NATIVE

TINY = {"population": 30, "generations": 4}


def test_one_seed_gives_one_result_on_every_engine(quick_jax):
    engines = ["reference", LockstepEngine(), LockstepEngine(threads=1, memory=100_000)]
    engines += [jaxshop.get_engine("native", threads) for threads in (1, 3) if HAS_NATIVE]
    engines += ["fused"] if HAS_FUSED else []
    first, *others = (
        jaxshop.evolve("la01-la02", "la03", engine=engine, seed=4, **TINY) for engine in engines
    )
    for other in others:
        assert (other.rule, other.portfolio) == (first.rule, first.portfolio)
        assert other.history.equals(first.history) and other.scores.equals(first.scores)
    assert not jaxshop.evolve("la01-la02", "la03", engine=FAST, seed=5, **TINY).history.equals(
        first.history
    )


@pytest.mark.parametrize("representation", ["r1", "r2", "r3", "gp3", "extended"])
def test_evolution_beats_the_simple_rules_that_it_trains_beside(representation):
    result = jaxshop.evolve(
        "la16-la25",
        "la26",
        representation=representation,
        population=150,
        generations=10,
        engine=FAST,
    )
    evolved, best_simple = result.scores.train[:2]
    assert evolved == result.history.best.min() < best_simple
    assert result.history["median"].iloc[-1] < result.history["median"][0]
    assert evolved == pytest.approx(
        jaxshop.evaluate(result.rule, "la16-la25", engine=FAST).deviation.mean()
    )
    assert (np.diff(result.by_size["size"]) > 0).all() and (
        np.diff(result.by_size.fitness) < 0
    ).all()
    assert "agrees" in result.notes[-1]


def test_a_wrong_engine_is_reported(caplog, monkeypatch):
    monkeypatch.setattr("jaxshop.scoring.simulation._CLOSING_JOBS", 5)

    class Late(ReferenceEngine):
        def _schedules(self, *arguments):
            found = super()._schedules(*arguments)
            return [replace(each, completions=each.completions + 1) for each in found]

    assert "DIFFERS" in jaxshop.evolve("ft06", engine=Late(), population=4, generations=1).notes[-1]
    assert "DIFFERS" in caplog.text
    report = str(jaxshop.verify(Late(), rules=2))
    assert "- plants: 0 of" in report and "Differs on la01" in report


def test_instances_are_held_out_or_the_rule_is_called_fitted(caplog):
    several = jaxshop.evolve("la01-la08", engine=FAST, **TINY)
    assert "Trained on 6 instances, tested on 2 held out" in several.notes[0]
    whole = jaxshop.evaluate(several.rule, "la01-la08", engine=FAST).deviation.sum()
    assert 6 * several.scores.train[0] + 2 * several.scores.test[0] == pytest.approx(whole)
    single = jaxshop.evolve("ft06", engine=FAST, **TINY)
    assert "fitted to it" in single.notes[0] and "test" not in single.scores
    jaxshop.evolve("la01-la02", "la02", engine=FAST, **TINY)
    assert "flatter" in caplog.text


def test_the_due_factor_reaches_every_set():
    for train in ("paper-train", "taillard:4x3"):
        shops = Shops.load(train, reading=Reading(due_factor=2))
        shop = shops.problem("tardiness", ReferenceEngine()).test.instances[0]
        assert shop.due_dates.tolist() == (2 * shop.job_work).tolist()


def test_generators_give_new_instances_and_validation_picks_the_winner():
    seen = []

    class Watching(ReferenceEngine):
        def completions(self, population, instances):
            seen.append(tuple(shop.fingerprint for shop in instances))
            return super().completions(population, instances)

    result = jaxshop.evolve(
        "taillard:4x3", representation="extended", engine=Watching(), population=12, generations=3
    )
    batches = [batch for batch in seen if len(batch) <= 4]
    others = {shop for batch in seen if len(batch) > 4 for shop in batch}
    training = [shop for batch in batches for shop in batch]
    assert len(set(training)) == len(training) == 21 and not others & set(training)
    assert (
        result.scores.validation[0]
        == result.by_size.fitness.min()
        <= result.history.best_so_far.min()
    )


def test_evolving_in_a_dynamic_shop(tmp_path):
    options = {
        "shop": "standard",
        "utilisation": [0.7, 0.8],
        "shop_parameters": {"warmup": 20, "jobs": 150, "replications": 2},
    }
    whole = jaxshop.evolve(engine=FAST, **options, **TINY)
    jaxshop.evolve(engine=FAST, out=tmp_path, **options, **TINY | {"generations": 2})
    resumed = jaxshop.evolve(engine=FAST, out=tmp_path, resume=True, generations=4)
    assert resumed.rule == whole.rule and resumed.scores.equals(whole.scores)
    assert whole.settings.objective == "weighted-tardiness" and "agrees" in whole.notes[-1]
    with pytest.raises(InputError, match="dynamic shop differs"):
        jaxshop.evolve(engine=FAST, out=tmp_path, resume=True, utilisation=0.9)
    with pytest.raises(InputError, match="has no makespan"):
        jaxshop.evolve(shop="paper", objective="makespan", engine=FAST)


def test_tuning_improves_a_badly_weighted_rule():
    tuned = jaxshop.tune(
        "dispatch(0.3 * RTREL - 2 * SPR - DELAY, 0.9)",
        "taillard:15x10:2",
        steps=25,
        copies=16,
        engine=FAST,
    )
    before, after = tuned.scores.test
    assert after < before - 0.02


@pytest.mark.parametrize("seed", range(3))
def test_tuning_never_returns_a_rule_that_is_worse_on_validation(seed):
    tuned = jaxshop.tune(
        "PAPER_MAKESPAN", "la01-la04", validation="orb", steps=3, copies=4, seed=seed, engine=FAST
    )
    before, after = (
        jaxshop.evaluate(r, "orb", engine=FAST).deviation.mean()
        for r in ("PAPER_MAKESPAN", tuned.rule)
    )
    assert after <= before
    assert tuned.scores.validation.tolist() == pytest.approx([before, after])
