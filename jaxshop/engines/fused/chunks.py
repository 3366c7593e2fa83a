"""Cutting the work into launches. A chunk is some rules on a group of shops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxshop.engines.compiled.code import Code
from jaxshop.engines.compiled.engine import Results
from jaxshop.engines.compiled.image import Image
from jaxshop.engines.fused.kernel import memory

_LEAST_WORDS = 2**12
_MOST_WORDS = 2**29
"""Indices are int32."""


class Limits(NamedTuple):
    """What one chunk may take."""

    words: int
    decisions: int | None
    devices: int


class Sizes(NamedTuple):
    """The static arguments of a launch."""

    threads: int
    rows: int
    scratch: int


def _roomy(count: int) -> int:
    """At most a quarter more. Each new shape of a launch is traced anew.

    >>> _roomy(1), _roomy(8193), _roomy(10_241)
    (4096, 10240, 12288)
    """
    step = 2 ** max(0, count.bit_length() - 3)
    return max(_LEAST_WORDS, -(-count // step) * step)


def padded(parts: Sequence[np.ndarray], dtype: type = np.int32) -> np.ndarray:
    """Arrays end to end, in one of few lengths."""
    count = sum(part.size for part in parts)
    return np.concatenate([*(p.ravel() for p in parts), np.zeros(_roomy(count) - count, dtype)])


@dataclass(frozen=True, eq=False)
class Group:
    """Shops that share launches, the longest first."""

    code: Code
    images: Sequence[Image]
    results: Sequence[Results]

    @cached_property
    def scratch(self) -> int:
        """The words of each thread."""
        return max(
            _scratch(self.code, *shop) for shop in zip(self.images, self.results, strict=True)
        )

    def chunks(self, limits: Limits) -> Iterator["Chunk"]:
        """As few as the limits allow, of like size, and at least one for each device."""
        rules = len(self.code.words)
        words = self.code.words.shape[1] + sum(self.scratch + _words(each) for each in self.results)
        room = min(limits.words, _MOST_WORDS) * 4 // 5 - sum(len(i.words) for i in self.images)
        most = room // words
        if limits.decisions:
            most = min(most, limits.decisions // sum(r.shop.operation_count for r in self.results))
        rounds = -(-rules // (max(1, most) * limits.devices))
        step = -(-rules // (rounds * limits.devices))
        return (Chunk(self, slice(i, min(i + step, rules))) for i in range(0, rules, step))


def _scratch(code: Code, image: Image, results: Results) -> int:
    shop, variant = results.shop, image.variant
    slots = results.rest.shape[1] // 2 if variant.dynamic else shop.job_count
    units = len(image.outset.unit_free) if variant.plant else 0
    fixed = len(variant.shared) + code.registers
    return (
        fixed
        + memory.MACHINE_SIZE * (shop.machine_count + 2)
        + 2 * units
        + memory.SLOT_SIZE * slots
    )


def _words(results: Results) -> int:
    """What one rule sends and gets for a shop. In a dynamic shop, its row goes both ways."""
    return 2 * results.words.shape[1] + (0 if results.biases is None else results.biases[0].size)


def groups(
    code: Code, images: Sequence[Image], results: Sequence[Results], limits: Limits
) -> Iterator[Group]:
    """Groups whose images and first rule fill at most half of a chunk, unless one shop does."""
    members: list[int] = []
    words = scratch = 0
    for shop in sorted(range(len(images)), key=lambda i: -results[i].shop.operation_count):
        own, own_scratch = (
            len(images[shop].words) + _words(results[shop]),
            _scratch(code, images[shop], results[shop]),
        )
        needed = words + own + (len(members) + 1) * max(scratch, own_scratch)
        if members and 2 * needed > min(limits.words, _MOST_WORDS):
            yield Group(code, [images[m] for m in members], [results[m] for m in members])
            members, words, scratch = [], 0, 0
        members.append(shop)
        words, scratch = words + own, max(scratch, own_scratch)
    yield Group(code, [images[m] for m in members], [results[m] for m in members])


@dataclass(frozen=True, eq=False)
class Chunk:
    """Thread t runs rule t // shops on shop t % shops. So the threads that a GPU runs in step
    share their opcodes, and have shops of like size."""

    group: Group
    rules: slice

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        return [each.words[self.rules] for each in self.group.results]

    @property
    def sizes(self) -> Sizes:
        threads = len(self._rows) * len(self._rows[0])
        scratch = -(-threads // memory.TILE) * memory.TILE * self.group.scratch
        return Sizes(
            _roomy(threads), _roomy(sum(rows.size for rows in self._rows)), _roomy(scratch)
        )

    def inputs(self) -> tuple[np.ndarray, ...]:
        """The plan, the codes, the biases and the floors."""
        group, code = self.group, self.group.code
        biases = [each.biases[self.rules] for each in group.results if each.biases is not None]
        head = np.zeros(memory.FIRST_SHOP, np.int32)
        head[memory.SHOPS], head[memory.RULES] = len(self._rows), len(self._rows[0])
        head[memory.CODE_SIZE], head[memory.REGISTERS] = code.words.shape[1], code.registers
        head[memory.SCRATCH_SIZE] = group.scratch
        shops = np.zeros((len(self._rows), memory.SHOP_SIZE), np.int32)
        shops[:, memory.IMAGE] = _offsets([image.words for image in group.images])
        shops[:, memory.ROWS] = _offsets(self._rows)
        shops[:, memory.ROW_SIZE] = [rows.shape[1] for rows in self._rows]
        shops[:, memory.BIASES] = _offsets(biases) if biases else -1
        floors = self._rows if group.images[0].variant.dynamic else []
        codes = padded([code.words[self.rules]])
        return padded([head, shops]), codes, padded(biases, np.float32), padded(floors)

    def store(self, words: np.ndarray) -> None:
        for rows, first in zip(self._rows, _offsets(self._rows), strict=True):
            rows[:] = words[first : first + rows.size].reshape(rows.shape)


def _offsets(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum([0, *(part.size for part in parts[:-1])])
