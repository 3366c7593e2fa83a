"""Random populations with conditions, named rules, constant parts and every function."""

from functools import cache

import numpy as np

from jaxshop.evolution.grammar import FUNCTIONS, STATIC_ROUTING_TERMINALS, Grammar
from jaxshop.evolution.variation import Limits, ramped_half_and_half


def mixed_grammar(routes=False):
    terminals = ("PR", "RT", "W", "SPR", "WINQ", "CRIT", "TOC", "QLEN")
    return Grammar.of("r3", terminals, FUNCTIONS, STATIC_ROUTING_TERMINALS if routes else None)


@cache
def mixed_forest(count, routes=False):
    rng = np.random.default_rng(0)
    return ramped_half_and_half(rng, mixed_grammar(routes), count, range(2, 6), Limits(5))
