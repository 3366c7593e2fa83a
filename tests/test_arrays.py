"""The index arithmetic gives what the plain way does."""

import numpy as np
import pytest

from jaxshop.arrays import ranges, renumbered, stable_order


@pytest.mark.parametrize("count", [0, 1, 30, 1000])
@pytest.mark.parametrize("longest", [0, 1, 5])
def test_few_and_many_ranges_are_joined(count, longest):
    rng = np.random.default_rng(count)
    starts, lengths = rng.integers(-9, 99, count), rng.integers(0, longest + 1, count, np.int32)
    plain = [first + i for first, size in zip(starts, lengths, strict=True) for i in range(size)]
    assert ranges(starts, lengths).tolist() == plain


def test_the_stable_order_is_that_of_numpy():
    keys = np.random.default_rng(0).choice(np.array([0, 1, 70_000, 2**31 - 1], np.int32), 70_000)
    np.testing.assert_array_equal(stable_order(keys), keys.argsort(kind="stable"))


def test_renumbered_indices_lead_to_the_same_items():
    indices = np.random.default_rng(0).integers(50, size=(2, 30))
    distinct, places = renumbered(indices, 50)
    assert distinct.tolist() == sorted(set(indices.flat))
    np.testing.assert_array_equal(distinct[places], indices)
