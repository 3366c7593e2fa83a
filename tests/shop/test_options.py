"""Operations with a choice of machines."""

import numpy as np
import pytest

from jaxshop import InputError, Instance
from jaxshop.shop.jobs import Jobs

JOBS = [[(0, 1), [(0, 3), (1, 2), (2, 2)]], [[(1, 32), (0, 64)]]]


def test_an_operation_counts_with_its_first_fastest_option():
    shop = Instance.from_jobs(JOBS)
    assert shop.machines.tolist() == [0, 1, 1]
    assert shop.work_left.tolist() == [3, 2, 32]
    assert shop.machine_count == 3


def test_one_option_everywhere_is_a_classic_shop():
    plain, listed = (Instance.from_jobs([[op, (1, 2)]]) for op in ((0, 3), [(0, 3)]))
    assert listed.options is None and listed.fingerprint == plain.fingerprint


def test_a_slower_option_is_part_of_the_fingerprint():
    a, b = (Instance.from_jobs([[[(0, 3), (1, time)]]]) for time in (4, 5))
    assert a.fingerprint != b.fingerprint


def test_work_is_shared_by_the_fourth_power_of_speed():
    assert Instance.from_jobs([[[(0, 1700), (1, 3400)]]]).shares.tolist() == [1600, 200]


def test_small_shares_add_up():
    shop = Instance.from_jobs([[[(0, 1), (1, 1), (2, 1), (3, 1)]]] * 8)
    assert shop.expected_work.tolist() == [2, 2, 2, 2]


def test_options_follow_their_jobs():
    shop = Instance.from_jobs(JOBS)
    swapped = Jobs.join([shop.take(np.array([1])), shop.take(np.array([0]))])
    assert swapped.options.counts.tolist() == [2, 1, 3]
    assert swapped.options.durations.tolist() == [32, 64, 1, 3, 2, 2]


@pytest.mark.parametrize("operation", [[], 3, (0, 1, 2), [(0, 1), 5]])
def test_a_malformed_operation_is_named(operation):
    with pytest.raises(InputError, match="operation 1 of job 0"):
        Instance.from_jobs([[(0, 1), operation]])
