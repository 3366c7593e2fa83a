"""Cutting the work into batches. A batch is some rules on some shops, in a few flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

import numpy as np

from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.image import Extent, Image
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.kernel import plan
from jaxshop.shop.jobs import Jobs

_MOST_WORDS = 2**29
"""Indices are int32."""


class Limits(NamedTuple):
    """What one batch may take."""

    words: int
    devices: int
    per_rule: int = 0  # the words that a back end adds to those of a rule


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

    def rows_in(self, words: np.ndarray) -> list[np.ndarray]:
        """Each shop's rows, as a view of words in which they stand end to end."""
        parts = zip(self.rows, _offsets(self.rows), strict=True)
        return [words[first : first + rows.size].reshape(rows.shape) for rows, first in parts]

    def store(self, words: np.ndarray) -> None:
        for each, rows in zip(self.results, self.rows_in(words), strict=True):
            each.store(self.rules, rows)


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The words of some arrays, end to end. A single one is not copied."""
    words = [part.ravel().view(np.int32) for part in parts]
    return words[0] if len(words) == 1 else np.concatenate([np.zeros(0, np.int32), *words])


def _offsets(parts: Sequence[np.ndarray]) -> list[int]:
    return list(accumulate((part.size for part in parts), initial=0))[:-1]


def _by_rule(parts: Sequence[np.ndarray]) -> list[tuple[int, int]]:
    return [(at, part.size // len(part)) for at, part in zip(_offsets(parts), parts, strict=True)]


def _words(results: Results) -> int:
    """What one rule sends and gets for a shop."""
    return results.words.shape[1] + (0 if results.biases is None else results.biases[0].size)


def batches(
    code: Code, images: Sequence[Image], results: Sequence[Results], limits: Limits
) -> Iterator[Batch]:
    """As few as the limits allow, of like size, and at least one for each device."""
    room, rules = min(limits.words, _MOST_WORDS), len(code.words)
    for members in _groups(images, results, room):
        shops, outputs = [images[m] for m in members], [results[m] for m in members]
        extent = reduce(or_, (image.extent for image in shops))
        words = code.words.shape[1] + limits.per_rule + sum(map(_words, outputs))
        most = (room - sum(len(image.words) for image in shops)) // words
        rounds = -(-rules // (max(1, most) * limits.devices))
        step = -(-rules // (rounds * limits.devices))
        for first in range(0, rules, step):
            yield Batch(code, shops, outputs, slice(first, min(first + step, rules)), extent)


def _groups(images: Sequence[Image], results: Sequence[Results], room: int) -> Iterator[list[int]]:
    """Shops whose images and first rule fill at most half of the room, unless one shop does."""
    members: list[int] = []
    words = 0
    for shop in sorted(range(len(images)), key=lambda i: _size(results[i].shop), reverse=True):
        own = len(images[shop].words) + _words(results[shop])
        if members and 2 * (words + own) > room:
            yield members
            members, words = [], 0
        members.append(shop)
        words += own
    yield members


def _size(shop: Jobs) -> tuple[int, int]:
    return shop.operation_count, shop.job_count
