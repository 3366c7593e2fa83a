"""Instances, objectives, feasibility, benchmarks and generators."""

import numpy as np
import pytest
from hypothesis import given

import jaxshop
from jaxshop import InputError, Instance, Schedule
from jaxshop.readers.sources import load_sources
from jaxshop.shop.generators import Stream
from jaxshop.shop.objectives import makespan_bound
from tests import strategies

SHOP = Instance.from_jobs(
    [[(0, 3), (1, 2)], [(1, 4), (0, 0)]], releases=[1, 0], due_dates=[5, 2.5], weights=[2, 3]
)


def test_every_objective():
    plan = Schedule(SHOP, np.array([1, 4, 0, 4]))
    assert plan.violations() == []
    assert plan.objectives() == {
        "makespan": 6,
        "weighted-tardiness": 2 * 1 + 3 * 1.5,
        "flow-time": 5 + 4,
        "tardiness": 2.5,
        "max-tardiness": 1.5,
        "tardy-jobs": 2,
        "weighted-flow-time": 2 * 5 + 3 * 4,
        "max-flow-time": 5,
    }


@pytest.mark.parametrize(
    ("starts", "message"),
    [
        ([0, 4, 0, 4], "operation 0 of job 0 starts before it is ready"),
        ([2, 4, 0, 5], "operation 1 of job 0 starts before it is ready"),
        ([1, 4, 1, 5], "overlap on machine 1"),
        ([2, 5, 0, 4], "overlap on machine 0"),
    ],
)
def test_infeasible_schedules_are_found(starts, message):
    (found,) = Schedule(SHOP, np.array(starts)).violations()
    assert message in found


def test_default_weights_and_due_dates():
    shop = Instance.from_jobs([[(0, 7)]] * 10, releases=[2] * 10)
    assert shop.weights.tolist() == [4, 4, 2, 2, 2, 2, 2, 2, 1, 1]
    assert shop.due_dates[0] == 2 + 1.3 * 7


@pytest.mark.parametrize(
    ("jobs", "options", "message"),
    [
        ([], {}, "no jobs"),
        ([[(0, 1)], []], {}, "job 1 has no operations"),
        ([[(0, -1)]], {}, "negative duration"),
        ([[(0, float("nan"))]], {}, "not a finite number"),
        ([[(0, 1 / 3)]], {}, "cannot be kept exact"),
        ([[(0, 2e9), (0, 1)]], {}, "cannot be kept exact"),
        ([[(10**9, 1)]], {}, "machines are too many"),
        ([[(0, 1)]], {"weights": [-1]}, "weight"),
        ([[(0, 1)]], {"due_dates": [1, 2]}, "one value for each job"),
    ],
)
def test_bad_instances_are_refused(jobs, options, message):
    with pytest.raises(InputError, match=message):
        Instance.from_jobs(jobs, **options)


@given(strategies.shops())
def test_no_schedule_beats_the_bound(shop):
    assert (
        makespan_bound(shop)
        <= jaxshop.schedule(shop, "dispatch(LRM, 0.3)", engine="reference").value()
    )


def test_the_classic_instances():
    shops = jaxshop.load_instances("abz", "dmu", "ft", "la", "orb", "swv", "ta", "yn")
    assert len({shop.fingerprint for shop in shops}) == 242
    assert all(makespan_bound(shop) <= shop.lower_bound <= shop.best_known for shop in shops)
    train, test = (jaxshop.load_instances(f"paper-{part}") for part in ("train", "test"))
    assert (len(train), len(test), sum(shop.operation_count for shop in train)) == (
        105,
        105,
        55_925,
    )


def test_generators_are_seeded_and_their_streams_are_apart():
    (generator,) = load_sources("two-stage:6x5:2")
    batches = [generator.batch(stream, key) for stream in Stream for key in (0, 1)]
    assert len({shop.fingerprint for batch in batches for shop in batch}) == 12
    assert generator.batch(Stream.TRAIN, 1)[0].fingerprint == batches[3][0].fingerprint
    assert (
        jaxshop.load_instances("two-stage:6x5@1")[0].fingerprint != generator.batch()[0].fingerprint
    )
    routes = batches[0][0].machines.reshape(6, 5)
    assert (np.sort(routes[:, :2]) == [0, 1]).all() and (np.sort(routes[:, 2:]) == [2, 3, 4]).all()


@pytest.mark.parametrize(("kind", "longest"), [("taillard", 99), ("demirkol", 200)])
def test_generated_durations(kind, longest):
    (shop,) = jaxshop.load_instances(f"{kind}:200x20")
    assert (shop.durations.min(), shop.durations.max()) == (1, longest)


def test_generated_due_dates():
    (shop,) = jaxshop.load_instances("taillard:200x5~3")
    factors = shop.due_dates / shop.job_work
    assert 1 <= factors.min() < 1.1 and 2.9 < factors.max() <= 3


def test_resampling_keeps_the_shape_and_the_routes():
    (shop,) = jaxshop.load_instances("la01")
    routes = {tuple(route) for route in shop.machines.reshape(10, 5)}
    for copy in jaxshop.load_instances("resample:la01"):
        assert copy.fingerprint != shop.fingerprint
        assert {tuple(route) for route in copy.machines.reshape(10, 5)} <= routes


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ta99", "Did you mean ta"),
        ("paper-trian", "Did you mean paper-train"),
        ("taillard:20", "JOBSxMACHINES"),
        ("taillard:1000000000x9", "too many"),
        ("taillard:9x9:1000000000", "too many"),
        ([], "No instances"),
    ],
)
def test_bad_specs_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        jaxshop.load_instances(spec)
