"""Choosing rules that complement each other."""

import numpy as np

from jaxshop.scoring.portfolio import complementary


def test_a_specialist_comes_before_a_second_all_rounder():
    all_rounder, second, specialist = [2.0, 2], [2, 2.1], [0, 9]
    assert complementary(np.array([second, specialist, all_rounder]), 2) == [2, 1]
