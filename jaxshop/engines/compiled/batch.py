"""Cutting the work into batches. A batch is some rules on some shops, in a few flat arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Extent, Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.kernel import plan

_MOST_WORDS = 2**29
"""Indices are int32."""


class Limits(NamedTuple):
    """What one batch may take."""

    words: int
    decisions: int | None
    devices: int


@dataclass(frozen=True, eq=False)
class Batch:
    """The longest shop comes first."""

    code: Code
    images: Sequence[Image]
    results: Sequence[Results]
    rules: slice
    extent: Extent

    @cached_property
    def codes(self) -> np.ndarray:
        return self.code.words[self.rules]

    @cached_property
    def rows(self) -> list[np.ndarray]:
        return [each.words[self.rules] for each in self.results]

    @cached_property
    def biases(self) -> list[np.ndarray]:
        return [each.biases[self.rules] for each in self.results if each.biases is not None]

    def plan(self, layout: dict[int, int]) -> np.ndarray:
        """With the entries that say how a back end lays out its state."""
        rules, code_size = self.codes.shape
        head = {plan.SHOPS: len(self.rows), plan.RULES: rules, plan.CODE_SIZE: code_size} | layout
        none = [(-1, 0)] * len(self.rows)
        shops = {
            plan.IMAGE: [(first, 0) for first in _offsets([i.words for i in self.images])],
            plan.ROWS: _by_rule(self.rows),
            plan.BIASES: _by_rule(self.biases) or none,
            plan.TRACE: [(each.trace.first, 0) for each in self.results if each.trace] or none,
        }
        words = [head.get(entry, 0) for entry in range(plan.FIRST_SHOP)]
        for entries in zip(*(shops[which] for which in sorted(shops)), strict=True):
            words += [word for entry in entries for word in entry]
        return np.array(words, np.int32)

    def store(self, words: np.ndarray) -> None:
        """Take in the rows, which stand end to end."""
        for rows, first in zip(self.rows, _offsets(self.rows), strict=True):
            rows[:] = words[first : first + rows.size].reshape(rows.shape)


def _offsets(parts: Sequence[np.ndarray]) -> list[int]:
    return list(accumulate((part.size for part in parts), initial=0))[:-1]


def _by_rule(parts: Sequence[np.ndarray]) -> list[tuple[int, int]]:
    return [(at, part.size // len(part)) for at, part in zip(_offsets(parts), parts, strict=True)]


def _words(results: Results) -> int:
    """What one rule sends and gets for a shop. In a dynamic shop, its row goes both ways."""
    return 2 * results.words.shape[1] + (0 if results.biases is None else results.biases[0].size)


def batches(
    code: Code,
    images: Sequence[Image],
    results: Sequence[Results],
    limits: Limits,
    scratch: Callable[[Extent], int],
) -> Iterator[Batch]:
    """As few as the limits allow, of like size, and at least one for each device. Each pair of a
    rule and a shop takes so many words of `scratch`."""
    room, rules = min(limits.words, _MOST_WORDS), len(code.words)
    for members, extent in _groups(images, results, room, scratch):
        shops, outputs = [images[m] for m in members], [results[m] for m in members]
        words = code.words.shape[1] + len(members) * scratch(extent) + sum(map(_words, outputs))
        most = (room * 4 // 5 - sum(len(image.words) for image in shops)) // words
        if limits.decisions:
            most = min(most, limits.decisions // sum(r.shop.operation_count for r in outputs))
        rounds = -(-rules // (max(1, most) * limits.devices))
        step = -(-rules // (rounds * limits.devices))
        for first in range(0, rules, step):
            yield Batch(code, shops, outputs, slice(first, min(first + step, rules)), extent)


def _groups(
    images: Sequence[Image], results: Sequence[Results], room: int, scratch: Callable[[Extent], int]
) -> Iterator[tuple[list[int], Extent]]:
    """Shops whose images and first rule fill at most half of the room, unless one shop does."""
    members: list[int] = []
    order = sorted(range(len(images)), key=lambda i: -results[i].shop.operation_count)
    words, extent = 0, images[order[0]].extent
    for shop in order:
        own, wider = len(images[shop].words) + _words(results[shop]), extent | images[shop].extent
        if members and 2 * (words + own + (len(members) + 1) * scratch(wider)) > room:
            yield members, extent
            members, words, wider = [], 0, images[shop].extent
        members.append(shop)
        words, extent = words + own, wider
    yield members, extent
