"""Fitting a rule's constants."""

import numpy as np
import pytest

import jaxshop
from jaxshop.evolution.constants import Constants
from tests.conftest import FAST

SHOPS = "taillard:8x5:2"
QUICK = {"steps": 25, "copies": 16, "engine": FAST}


def gain(tuned):
    before, after = tuned.scores.test
    return before - after


@pytest.mark.parametrize(
    "text",
    [
        "dispatch(2 * RT - 3 * PR + 0 * W + 5 / max(1, RO), 0.5)",
        "dispatch(ATC(k=2, b=0.5), 0.2) if DJ <= 0.5 else dispatch(-2 * PR + RT, 0.7)",
        "route(2 * PR - 3 * BACKLOG, dispatch(RT - 2 * PR, 0.3))",
        "URGENCY = DD - 2 * RT; W - 3 * URGENCY",
    ],
)
def test_a_population_of_copies_schedules_as_the_rules_that_they_stand_for(text):
    constants = Constants(jaxshop.load_rule(text))
    offsets = np.random.default_rng(0).integers(-8, 8, (6, len(constants))) / 2
    rules = [jaxshop.load_rule(str(constants.rule(row, digits=12))) for row in offsets]
    shops, engine = jaxshop.load_instances("brandimarte:6x3x2"), jaxshop.get_engine("reference")
    (made,) = engine.start_times(constants.population(offsets), shops)
    assert np.array_equal(made, engine.start_times(jaxshop.compile_rules(rules), shops)[0])
    assert len(np.unique(made, axis=0)) > 1


def test_a_weight_changes_its_sign_and_one_of_zero_comes_in():
    tuned = jaxshop.tune("1 * SPR + 0 * RT", SHOPS, **QUICK)
    assert "- " in str(tuned.rule) or str(tuned.rule).startswith(("-", "dispatch(-"))
    assert " 0 * RT" not in str(tuned.rule) and gain(tuned) > 0.08


def test_the_units_of_a_term_do_not_matter():
    small, large = (
        jaxshop.tune(f"1 * SPR + 0 * (RT / {unit})", SHOPS, **QUICK) for unit in (1e-5, 1e5)
    )
    assert min(gain(small), gain(large)) > 0.08


def test_weigh_gives_a_rule_without_constants_something_to_fit():
    plain, weighed = (jaxshop.tune("PR - RT", SHOPS, weigh=w, **QUICK) for w in (False, True))
    assert "PR - RT" in str(plain.rule) and gain(weighed) > gain(plain) + 0.08


def test_a_routing_formula_is_fitted():
    tuned = jaxshop.tune("route(1 * PR + 0 * BACKLOG, MWKR)", "brandimarte:6x4x3:2", **QUICK)
    assert gain(tuned) > 0.5


def test_a_dynamic_shop_is_tuned_on():
    small = {"warmup": 10, "jobs": 60, "replications": 4}
    options = {"utilisation": 0.9, "shop_parameters": small, "objective": "flow-time"}
    assert gain(jaxshop.tune("1 * PR", shop="paper", **options, **QUICK)) > 0.05


def test_ctrl_c_keeps_the_best_rule_so_far(caplog):
    def stop(done, _):
        if done == 20:
            raise KeyboardInterrupt

    tuned = jaxshop.tune("1 * PR + 0 * RT", SHOPS, progress=stop, **QUICK)
    assert gain(tuned) > 0.08 and "Stopped after 20 steps" in caplog.text


@pytest.mark.parametrize("bad", [{"steps": 0}, {"copies": 1}, {"seed": -1}, {"steps": True}])
def test_bad_numbers_are_refused(bad):
    with pytest.raises(jaxshop.InputError, match=f"{next(iter(bad))} must be a whole number"):
        jaxshop.tune("SPT", SHOPS, **bad)
