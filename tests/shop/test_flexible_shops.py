"""Generated flexible shops, static and dynamic, and their lower bound."""

import numpy as np
import pytest

import jaxshop
from jaxshop import DynamicShop, InputError
from jaxshop.readers.sources import load_sources


def machine_sets(shop):
    options = shop.options
    return np.split(options.machines, options.offsets[1:-1])


@pytest.mark.parametrize("kind", ["brandimarte", "hurink"])
@pytest.mark.parametrize("mean", [1.2, 3, 6])
def test_operations_have_the_mean_number_of_distinct_options(kind, mean):
    shops = jaxshop.load_instances(f"{kind}:10x6x{mean}:60")
    sets = [each for shop in shops if shop.is_flexible for each in machine_sets(shop)]
    assert all(len(set(each)) == len(each) for each in sets)
    assert np.mean(list(map(len, sets))) == pytest.approx(mean, rel=0.08)


def test_hurink_adds_machines_of_equal_speed_to_a_classic_route():
    (shop,) = jaxshop.load_instances("hurink:7x5x3")
    assert (shop.options.durations == shop.durations[shop.options.operation_of]).all()
    assert (np.sort(shop.machines.reshape(7, 5)) == np.arange(5)).all()


def test_brandimarte_has_ragged_jobs_and_unrelated_durations():
    (shop,) = jaxshop.load_instances("brandimarte:60x8x3~2")
    assert set(np.diff(shop.offsets)) == {6, 7, 8, 9, 10}
    assert (shop.options.durations > shop.durations[shop.options.operation_of]).any()
    assert (shop.job_work <= shop.due_dates).all() and (shop.due_dates <= 2 * shop.job_work).all()


@pytest.mark.parametrize(
    ("spec", "flexible"),
    [
        ("hurink:4x3", True),
        ("hurink:4x3x1", False),
        ("hurink:4x1", False),
        ("taillard:4x3", False),
        ("resample:hurink:4x3:1:2", True),
        ("resample:ft06", False),
    ],
)
def test_a_generator_knows_if_it_is_flexible(spec, flexible):
    (generator,) = load_sources(spec)
    assert generator.is_flexible == generator.batch()[0].is_flexible == flexible


def test_resampling_keeps_the_options_of_an_operation_together():
    (shop,) = jaxshop.load_instances("hurink:8x4x2")
    known = {tuple(each) for each in machine_sets(shop)}
    for copy in jaxshop.load_instances("resample:hurink:8x4x2:1:3"):
        assert copy.fingerprint != shop.fingerprint
        assert {tuple(each) for each in machine_sets(copy)} <= known
        assert (copy.options.durations == copy.durations[copy.options.operation_of]).all()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("taillard:5x5x2", "only brandimarte and hurink"),
        ("hurink:5x5x6", "from 1 to 5 options"),
        ("hurink:5x5x0", r"JOBSxMACHINES\[xOPTIONS\]"),
        ("hurink:900x900", "at most 20,000,000"),
    ],
)
def test_a_bad_generator_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        jaxshop.load_instances(spec)


def test_the_dynamic_shop_is_the_one_of_the_literature():
    shop = DynamicShop.named("flexible", utilisation=0.85)
    jobs = next(shop.arrivals(0))
    assert shop.mean_gap == pytest.approx(275 / 8.5)
    assert set(np.diff(jobs.offsets)) == set(jobs.options.counts) == set(range(1, 11))
    assert all(len(set(each)) == len(each) for each in machine_sets(jobs))
    assert (jobs.options.durations == jobs.durations[jobs.options.operation_of]).all()
    assert (jobs.machines == jobs.options.machines[jobs.options.fastest]).all()


def test_with_options_a_job_may_have_more_operations_than_there_are_machines():
    shop = DynamicShop.named("flexible", machines=3, min_options=2, max_options=3)
    assert set(next(shop.arrivals(0)).options.counts) == {2, 3}
    with pytest.raises(InputError, match="max_options ≤ machines"):
        DynamicShop.named("flexible", machines=3)
