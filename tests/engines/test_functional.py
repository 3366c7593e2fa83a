"""`pack_instances` and `completion_times`, the JAX engine as a pure function."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxshop
from jaxshop import InputError, compile_rules, completion_times, pack_instances
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import in_random_plant, random_shop
from tests.conftest import quick_options

NO_TIME = 2**31 - 1
LONG_NEXT = "A = sum(o.duration for o in queue(op.next.machine))\nA"
SHORT_NEXT = "A = min(o.duration for o in queue(op.next.machine))\nA"


def jit(function):
    return jax.jit(function, compiler_options=quick_options())


def test_it_works_under_a_callers_jit_and_vmap():
    rules, shops = compile_rules("dispatch(RT / PR + 0.5 * SPR, 0)"), ["ft06", "la01", "la06"]
    batch = pack_instances(shops, rules)

    @jit
    @jax.vmap
    def makespans(alpha):
        programs = rules.programs._replace(cuts=alpha.reshape(1, 1))
        return completion_times(programs, batch).max(axis=2)[0]

    texts = [f"dispatch(RT / PR + 0.5 * SPR, {alpha})" for alpha in (0, 1)]
    expected = jaxshop.evaluate(texts, shops, engine="reference").value.to_numpy()
    assert makespans(np.array([0, 1], np.float32)).ravel().tolist() == expected.tolist()


def test_one_batch_holds_classic_and_flexible_shops_and_plants():
    plant = in_random_plant(random_shop(1), 4)
    short = replace(plant.resources, open_times=[np.array([[0, 5]])] * 4, horizon=10)
    jobs = jaxshop.Instance.from_jobs([[(0, 1), (1, 1)], [(1, 3)]])
    under_way = replace(jobs, running=np.array([False, True]))
    shops = [*jaxshop.load_instances("ft06"), random_shop(2), plant, under_way]
    rules = ["MWKR", "route(-BACKLOG, dispatch(MRW - CO * RT, 1))", LONG_NEXT]
    batch = pack_instances([*shops, replace(plant, resources=short)], rules)

    ends = np.asarray(jit(lambda batch: completion_times(rules, batch))(batch))
    for number, expected in enumerate(ReferenceEngine().completions(rules, shops)):
        padding = (0, 0), (0, ends.shape[2] - expected.shape[1])
        assert ends[:, number].tolist() == np.pad(expected, padding, constant_values=-1).tolist()
    assert (ends[:, -1, : plant.job_count] == NO_TIME).all()


@pytest.mark.parametrize(
    ("packed_for", "rule"),
    [
        ("RT - PR", "RT - WINQ"),
        ("RT - PR", "RT / PR"),
        ("RT - PR", "RT if WR <= 0.5 else PR"),
        (None, LONG_NEXT),
        (SHORT_NEXT, LONG_NEXT),
    ],
)
def test_a_batch_for_other_rules_is_refused(packed_for, rule):
    with pytest.raises(InputError, match=r"Rule 0 .* not packed for"):
        completion_times(compile_rules(rule).programs, pack_instances("ft06", packed_for))


def test_a_traced_rule_that_the_batch_does_not_serve_gets_no_time():
    programs, batch = compile_rules(["MWKR", "WINQ"]).programs, pack_instances("ft06", "MWKR")
    ends = np.asarray(jit(completion_times)(programs, batch))[:, 0]
    assert ends[0].max() == 61 and ends[1, :7].tolist() == [NO_TIME] * 6 + [-1]


def test_instances_in_place_of_a_batch_are_refused():
    with pytest.raises(InputError, match="pack_instances"):
        completion_times("SPT", jaxshop.load_instances("ft06"))
