"""Transport and breakdowns, on every engine."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxshop import DynamicShop, Instance, compile_rules
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import probes, random_shop
from jaxshop.scoring import simulation
from jaxshop.scoring.simulation import STABLE, run_cases
from jaxshop.shop.breakdowns import Breakdowns
from tests.conftest import second_pass
from tests.engines.shops import empty_floor, in_order, stretch_of, with_delays
from tests.engines.test_features import RULES, SEEDS

on_fast_engines = pytest.mark.parametrize(
    "fast_engine",
    ["jax", "native", *(pytest.param(name, marks=second_pass) for name in ("lanes", "fused"))],
    indirect=True,
)


def ends(rule, jobs, releases, transport=0, breakdowns=()):
    """On the reference. One more job comes long after the others, and ends the stretch."""
    shop = Instance.from_jobs([*jobs, [(0, 1)]], releases=[*releases, 1000])
    down = Breakdowns(*np.array(breakdowns, int).reshape(-1, 3).T)
    stretch = stretch_of(shop, shop.job_count)
    stretch = replace(stretch, origin=0, transport=transport, breakdowns=down)
    (outcome,) = ReferenceEngine().advance(compile_rules(rule), [stretch], [empty_floor(1, shop)])
    return outcome.completions[0, :-1].tolist()


def test_only_a_move_to_another_machine_takes_time_and_it_holds_no_machine():
    jobs = [[(0, 2), (0, 3), (1, 4)], [(1, 6)]]
    assert ends("FIFO", jobs, [0, 6], transport=10) == [2 + 3 + 10 + 4, 12]


def test_routing_sees_when_the_job_would_arrive():
    job = [[(0, 2), [(1, 4), (0, 9)]]]
    assert ends("route(FASTEST, FIFO)", job, [0], transport=10) == [2 + 10 + 4]
    for transport, end in ((10, 2 + 9), (3, 2 + 3 + 4)):
        assert ends("route(-(DELAY + SPR), FIFO)", job, [0], transport) == [end]


@pytest.mark.parametrize(
    ("breakdowns", "end"),
    [
        ([(0, 1, 4)], 15),  # over before the job comes
        ([(0, 1, 7)], 17),  # an idle machine breaks down too
        ([(0, 8, 10), (0, 16, 19)], 20),  # the work goes on, and the delay meets another
        ([(0, 15, 20)], 15),  # as the work ends
        ([(1, 6, 30)], 15),  # of another machine
    ],
)
def test_work_waits_for_repairs(breakdowns, end):
    assert ends("FIFO", [[(0, 10)], [(1, 1)]], [5, 40], breakdowns=breakdowns)[0] == end


def test_a_machine_chooses_when_it_is_repaired_and_jobs_keep_their_times_of_arrival():
    jobs, releases, down = [[(0, 5)], [(0, 1)]], [1, 2], [(0, 0, 10)]
    assert ends("SPT", jobs, releases, breakdowns=down) == [16, 11]
    assert ends("RJ", jobs, releases, breakdowns=down) == [16, 11]
    assert ends("FIFO", jobs, releases, breakdowns=down) == [15, 16]


def test_routing_sees_a_repair_that_is_under_way_and_no_later_one():
    job = [[[(0, 4), (1, 6)]]]
    assert ends("FIFO", job, [5], breakdowns=[(0, 5, 50)]) == [11]
    assert ends("FIFO", job, [5], breakdowns=[(0, 6, 50)]) == [53]


@on_fast_engines
@settings(max_examples=12)
@given(RULES, SEEDS, st.sampled_from([1, 3]), st.sampled_from([3, 20]))
def test_random_rules_where_events_coincide(fast_engine, rules, seed, options, longest):
    shop = random_shop(seed, jobs=24, most_options=options, longest=longest, spread=8)
    population, logs = compile_rules([*rules, "FIFO", "dispatch(SPT, 1)"]), []
    for each in (fast_engine, ReferenceEngine()):
        floors = [empty_floor(len(population), shop)] * 2
        logs.append([])
        for jobs, carried in ((10, 0), (24, 10)):
            plain = stretch_of(shop, jobs, carried)
            stretches = [with_delays(plain, seed + more, longest) for more in range(2)]
            outcomes = each.advance(population, stretches, floors)
            floors = [outcome.floor for outcome in outcomes]
            logs[-1] += [(in_order(o.floor, plain), o.completions.tolist()) for o in outcomes]
    assert logs[0] == logs[1]


@on_fast_engines
@settings(max_examples=6)
@given(SEEDS, st.sampled_from([1, 3]))
def test_all_four_options_at_once(fast_engine, seed, options):
    rng = np.random.default_rng(seed)
    shop = DynamicShop(
        utilisation=0.5,
        warmup=5,
        jobs=30,
        capacity=64,
        transport=rng.uniform(0.1, 1),
        downtime=rng.uniform(0.05, 0.3),
        mean_repair=rng.uniform(0.2, 2),
        option_spread=rng.uniform(0.1, 1),
        job_types=random_shop(seed, most_options=options),
    )
    rules = compile_rules(["FIFO", *rng.choice(probes(), 5)])
    cases = [(shop, (seed,)), (replace(shop, downtime=0), (seed,))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "STRETCH_JOBS", 12)
        patch.setattr(simulation, "_CLOSING_JOBS", 5)
        ours, theirs = (run_cases(rules, cases, each) for each in (fast_engine, ReferenceEngine()))
    np.testing.assert_array_equal(ours[0], theirs[0])
    np.testing.assert_array_equal(ours[1], theirs[1])
    assert (theirs[1][0] == STABLE).all()
