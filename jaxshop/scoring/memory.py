"""Finding programs by their digests, for a whole population at once.

Digests are sorted by their first half, and compared whole. So if two programs ever share a first
half, the worst that can happen is that one of them runs again.
"""

from typing import NamedTuple

import numpy as np

from jaxshop.arrays import Indices
from jaxshop.rules.programs import Digests


def _same(ours: Digests, theirs: Digests) -> np.ndarray:
    return np.asarray((ours[:, 0] == theirs[:, 0]) & (ours[:, 1] == theirs[:, 1]))


class Distinct(NamedTuple):
    """The distinct programs among some rules, sorted by their digests."""

    digests: Digests
    firsts: Indices  # the first rule that has each
    places: Indices  # of each rule's program

    @classmethod
    def of(cls, digests: Digests) -> "Distinct":
        order = digests[:, 0].argsort()
        digests = digests.take(order, axis=0)
        begins = np.append(True, ~_same(digests[1:], digests[:-1]))
        starts, places = np.flatnonzero(begins), np.empty_like(order)
        places[order] = begins.cumsum() - 1
        return cls(digests.take(starts, axis=0), np.minimum.reduceat(order, starts), places)


class Memory:
    """A number, or an array of one shape, for each of some programs."""

    def __init__(self) -> None:
        self._digests, self._values = np.zeros((0, 2), np.uint64), np.zeros(0)

    def __len__(self) -> int:
        return len(self._values)

    def find(self, digests: Digests) -> tuple[np.ndarray, np.ndarray]:
        """Which of the programs are known, and the values of those."""
        if not len(self):
            return np.zeros(len(digests), bool), self._values
        places = self._digests[:, 0].searchsorted(digests[:, 0]).clip(max=len(self) - 1)
        is_known = _same(self._digests.take(places, axis=0), digests)
        return is_known, self._values[places.compress(is_known)]

    def only(self, digests: Digests) -> "Memory":
        """What is known of these programs."""
        memory, (is_known, values) = Memory(), self.find(digests)
        memory.add(digests[is_known], values)
        return memory

    def add(self, digests: Digests, values: np.ndarray) -> None:
        if len(self):
            digests = np.concatenate([self._digests, digests])
            values = np.concatenate([self._values, values])
        order = digests[:, 0].argsort()
        self._digests, self._values = digests.take(order, axis=0), values.take(order, axis=0)
