"""The rows that a kernel fills, and the schedules and floors that they hold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Int32

from jaxshop.engines.base import Biases, Schedules
from jaxshop.engines.compiled import layout
from jaxshop.shop.constraints import NONE
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import EMPTY, UNFINISHED, UNROUTED, Floor, Outcome, Stretch, has_delays


class Traces(NamedTuple):
    """The traces of all the shops of a call, and where that of one begins."""

    words: Int32[np.ndarray, " _words"]
    first: int


@dataclass(eq=False)
class Results:
    """A row for each rule in one shop. A kernel skips the rules that are not `running`."""

    shop: Jobs
    words: Int32[np.ndarray, "rules words"]
    biases: Biases | None
    trace: Traces | None = None  # of one rule; only `native` writes it

    @classmethod
    def unwritten(
        cls, shop: Jobs, rules: int, rest: int, biases: Biases | None = None
    ) -> "Results":
        """Rows that hold anything. They cost nothing until they are written."""
        size = layout.FREE + shop.machine_count + shop.job_count + rest
        given = None if biases is None else np.ascontiguousarray(biases)
        return cls(shop, np.empty((rules, size), np.int32), given)

    @classmethod
    def blank(cls, shop: Jobs, rules: int, rest: int, biases: Biases | None = None) -> "Results":
        """Rows of 0, for rules that are all running."""
        results = cls.unwritten(shop, rules, rest, biases)
        results.words[:], results.running[:] = 0, 1
        return results

    def store(self, rules: slice, rows: Int32[np.ndarray, "_some words"]) -> None:
        """Take in the rows of some rules. Those of all rules are kept, and not copied."""
        if len(rows) == len(self.words) and rows.flags.writeable:
            self.words = rows
        else:
            self.words[rules] = rows

    @property
    def running(self) -> np.ndarray:
        return self.words[:, layout.RUNNING]

    @property
    def free(self) -> np.ndarray:
        return self.words[:, layout.FREE : layout.FREE + self.shop.machine_count]

    @property
    def completions(self) -> np.ndarray:
        return self.words[:, layout.FREE + self.shop.machine_count :][:, : self.shop.job_count]

    @property
    def rest(self) -> np.ndarray:
        return self.words[:, layout.FREE + self.shop.machine_count + self.shop.job_count :]


def read_schedules(results: Results, detail: bool) -> Schedules:
    if not detail:
        return Schedules.brief(results.completions, results.free)
    starts, ends, rows, units = (results.rest[:, i :: layout.DETAIL_SIZE] for i in range(4))
    if options := results.shop.options:
        rows -= options.offsets[:-1].astype(np.int32)
    elif results.shop.is_linked:
        rows[:] = 0
    return Schedules(results.completions, results.free, starts, ends, rows, units)


def write_floor(stretch: Stretch, floor: Floor) -> Results:
    results = Results.blank(stretch, len(floor.running), layout.SLOT_SIZE * floor.ready.shape[1])
    results.running[:], results.free[:] = floor.running, floor.free
    results.completions[:] = UNFINISHED
    rows, ready = results.rest[:, ::2], results.rest[:, 1::2]
    rows[:], ready[:] = floor.operations, floor.ready
    if stretch.options:
        taken = np.nonzero(floor.operations != EMPTY)
        first = stretch.options.offsets[floor.operations[taken]]
        option = 0 if floor.options is None else floor.options[taken]
        rows[taken] = np.where(option == UNROUTED, layout.WAITING - first, first + option)
        if floor.sources is not None:
            jobs = stretch.job_of[floor.operations[taken]]
            results.completions[taken[0], jobs] = layout.LAST_ON - floor.sources[taken]
    return results


def read_outcome(results: Results) -> Outcome:
    operations, ready = results.rest[:, ::2].copy(), results.rest[:, 1::2]
    shop, completions, options, sources = results.shop, results.completions, None, None
    if choices := shop.options:
        taken, options = np.nonzero(operations != EMPTY), np.zeros_like(operations)
        waits = operations[taken] <= layout.WAITING
        rows = np.where(waits, layout.WAITING - operations[taken], operations[taken])
        operations[taken] = choices.operation_of[rows]
        options[taken] = np.where(waits, UNROUTED, rows - choices.offsets[operations[taken]])
        if has_delays(shop):
            notes = completions[taken[0], shop.job_of[operations[taken]]]
            sources = np.full_like(operations, NONE)
            sources[taken] = np.where(waits, layout.LAST_ON - notes, NONE)
    floor = Floor(operations, ready, results.free, results.running > 0, options, sources)
    return Outcome(floor, np.maximum(completions, UNFINISHED) if has_delays(shop) else completions)
