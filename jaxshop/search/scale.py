"""Finding the size of bias that suits a rule's units.

Tiny biases only break ties, and huge ones decide everything. In between, the schedule follows them
more and more. The rule's scale is the size at which it is half way.
"""

import numpy as np
from jaxtyping import Float

from jaxshop.search.copies import Copies, signs

_WIDEST = 48
"""Scales from 2**-48 to 2**48 are looked at."""
_RISE = 5
"""So many doublings on each side of the scale hold nearly all of the rise."""
_RUNGS = (6, 192)
_SHARE = 0.03
"""Of the budget, for each ladder."""


def _obedience(
    copies: Copies, kind: int, powers: Float[np.ndarray, " rungs"], rng: np.random.Generator
) -> Float[np.ndarray, " rungs"]:
    """For biases of ± 2**power, how often an item moves their way, less how often against."""
    usual, found = copies.unbiased.favour(kind), []
    for part in np.array_split(powers, -(-len(powers) // copies.most)):
        biases = [np.zeros((len(part), size), np.float32) for size in copies.sizes]
        noise = signs(rng, *biases[kind].shape)
        biases[kind] = noise * np.exp2(part).astype(np.float32)[:, None]
        found.append((noise * np.sign(copies.run(biases).favour(kind) - usual)).mean(axis=1))
    return np.concatenate(found).astype(float)


def _step(values: Float[np.ndarray, " rungs"]) -> int:
    """How many values lie before the step up that fits them best.

    >>> _step(np.array([0.1, 0, 0.2, 0.9, 1]))
    3
    """
    before = np.arange(1, len(values))
    shortfalls = np.cumsum(values.mean() - values)[:-1]
    return int(before[(shortfalls / np.sqrt(before * (len(values) - before))).argmax()])


def scale_of(copies: Copies, kind: int, rng: np.random.Generator) -> float:
    """From a coarse ladder of sizes, and a fine one around its step."""
    rungs = int(np.clip(_SHARE * copies.meter.expected, *_RUNGS))
    powers = np.linspace(-_WIDEST, _WIDEST, rungs)
    coarse = _obedience(copies, kind, powers, rng)
    below = _step(coarse)
    middle, reach = powers[below - 1 : below + 1].mean(), max(_RISE, _WIDEST / (rungs - 1))
    flat = np.abs(powers - middle) > reach
    flat[[0, -1]] = True
    low, high = coarse[:below][flat[:below]].mean(), coarse[below:][flat[below:]].mean()
    if high > low:
        fine = _obedience(copies, kind, middle + np.linspace(-reach, reach, rungs), rng)
        # The more of the window lies past the rise, the lower the rise lies.
        middle += reach * (1 - 2 * np.clip((fine.mean() - low) / (high - low), 0, 1))
    return float(2**middle)
