"""What a rule sees when it chooses: the values of some terminals for every candidate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float32, Int

from jaxshop.rules.tree import Rule
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Stretch

DISPATCHING, ROUTING = KINDS = range(2)
"""The kinds of choice: among a machine's candidates, and among an operation's options."""


class Watch(NamedTuple):
    """Which choices of one schedule to keep. Only those with several candidates count."""

    shop: Instance | Stretch  # a stretch begins with an empty shop
    capacity: int = 0  # of that shop, in jobs
    since: int = 0  # the tick before which nothing is kept
    every: int = 1  # of each kind, one choice in so many is kept
    room: int = 100_000  # for so many candidates, after which nothing more is kept


class Trace(NamedTuple):
    """A row for each candidate of the choices that were kept, in the order of the queue."""

    choices: Int[np.ndarray, " rows"]  # the number of its choice among those of its kind
    kinds: Int[np.ndarray, " rows"]
    values: Float32[np.ndarray, "rows terminals"]  # 0 for one that its kind does not read

    def whole(self, room: int) -> "Trace":
        """Without the last choice if the room ran out, since that may lack candidates."""
        if len(self.kinds) < room:
            return self
        last = (self.choices == self.choices[room - 1]) & (self.kinds == self.kinds[room - 1])
        return Trace(*(column[: last.argmax()] for column in self))


class Tracer(ABC):
    """An engine that can be watched. All give the same trace."""

    @abstractmethod
    def trace(
        self, rule: Rule, terminals: Sequence[Sequence[Rule]], watches: Sequence[Watch]
    ) -> list[Trace]:
        """Run a rule in each shop, and keep the `terminals` of each kind of choice.

        They are leaves that `expand` leaves as they are. The rule need not read them.
        """
