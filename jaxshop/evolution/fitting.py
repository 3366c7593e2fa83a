"""Fitting the constants of rules: the loop that `tune` and the evolution of sums share.

A schedule is a step function of the constants, so there is no gradient to take. Each step estimates
that of a smoothed fitness from mirrored pairs of perturbed copies, which run as one population on
new shops, and Optax takes a step down it.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxshop.evolution.constants import Constants, Offsets, Role
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.scoring.scorers import Scorer


class Fitted(NamedTuple):
    """A rule's constants, and the matrix that turns standard normal noise into their offsets."""

    constants: Constants
    moves: Float[np.ndarray, "constants directions"]


def fit(
    rules: Sequence[Fitted],
    steps: Iterable[tuple[Scorer, float]],
    pairs: int,
    rng: np.random.Generator,
) -> Iterator[list[Offsets]]:
    """The offsets of each rule after each step, which is given as its shops and its rate.

    Each rule has so many `pairs` of copies, and the copies of all rules run together.
    """
    import optax  # which loads JAX, and a run of trees on another engine need not wait for that

    offsets = [np.zeros(len(rule.constants)) for rule in rules]
    for scorer, rate in steps:
        trials = [
            rng.standard_normal((pairs, rule.moves.shape[1])) @ rule.moves.T for rule in rules
        ]
        copies = [
            rule.constants.forest(here + np.vstack([tried, -tried]))
            for rule, here, tried in zip(rules, offsets, trials, strict=True)
        ]
        values = np.split(scorer.standings(compile_forest(Forest.join(copies))), len(rules))
        gradients = list(map(_gradient, values, trials))
        # Plain descent keeps no state, and leaves NumPy's arrays on the host. So the result does
        # not depend on the device.
        descent = optax.sgd(float(rate))
        updates, _ = descent.update(gradients, descent.init(offsets))
        moved = map(np.add, offsets, updates)
        offsets = [_bounded(rule.constants, each) for rule, each in zip(rules, moved, strict=True)]
        yield offsets


def _gradient(values: Float[np.ndarray, "copies shops"], trials: Offsets) -> Offsets:
    """Ranks make it independent of the objective's scale in each shop, and of unstable copies."""
    places = pd.DataFrame(values).rank(na_option="bottom").sum(axis=1)
    above, below = np.split(places.rank(pct=True).to_numpy(), 2)
    return np.asarray((above - below) @ trials / len(trials))


def _bounded(constants: Constants, offsets: Offsets) -> Offsets:
    """An α that went past its bound would take long to come back."""
    within = constants.moved(offsets) - constants.values
    return np.where(constants.roles == Role.ALPHA, within, offsets)
