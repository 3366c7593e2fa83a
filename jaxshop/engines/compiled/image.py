"""A shop as one int32 array."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Int32

from jaxshop.engines import facts, tables
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import KERNEL_COLUMNS, Variant, is_look_up
from jaxshop.engines.graph import Graph, gate_count, slot_count
from jaxshop.engines.outset import Outset, outset_of
from jaxshop.errors import InputError
from jaxshop.rules.expressions import FOLDS, Type, fact
from jaxshop.rules.programs import Needs
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch

_KEEPS = {
    layout.KEEPS_REMAINING: {"remaining_work", "remaining_count", "total_work", "total_count"},
    layout.KEEPS_TOTALS: {"total_work", "total_count"},
    layout.KEEPS_WORK_LEFT: {"most_work_left"},
}
_COLUMNS_OF = {
    "later": {layout.NEXT, layout.OPERATIONS_LEFT},
    "options": {layout.FIRST_OPTION, layout.OPTION_COUNT},
    "visit": {layout.PREVIOUS_VISIT},
}
"""What the kernel reads for a kind of node."""
_ALWAYS = range(layout.JOB + 1)


class Contents(NamedTuple):
    """What an image holds beyond what every kernel reads."""

    columns: frozenset[int]
    visits: bool
    keeps: int

    @staticmethod
    @lru_cache(maxsize=64)
    def of(variant: Variant, needs: Needs, detail: bool) -> "Contents":
        """For rules with these `needs`; with `detail`, also for biases and for start times."""
        keeps = sum(bit for bit, sums in _KEEPS.items() if sums & needs.state)
        wanted = set(_ALWAYS)
        read = [variant.attributes[code] for code in needs.attributes]
        for code in needs.terminals:
            if is_look_up(variant.terminals[code]):
                wanted.add(layout.TERMINAL_COLUMNS + code)
            else:
                read.append(variant.terminals[code])
        nodes = [node for expression in read for node in expression.walk()]
        wanted |= {variant.columns[node.value] for node in nodes if node.kind == "column"}
        wanted.update(*(_COLUMNS_OF.get(node.kind, ()) for node in nodes))
        in_queues = [n for n in nodes if n.kind in FOLDS and n.arguments[0].kind == "queue"]
        if any(node.value == fact("work_left") for fold in in_queues for node in fold.walk()):
            keeps |= layout.KEEPS_WORK_LEFT
        if not variant.plant:
            wanted.discard(layout.LOAD)  # it is the duration
        for used, columns in (
            (detail or variant.linked, {layout.OPERATION, layout.ROW}),
            (variant.flexible, {layout.OPTION_COUNT}),
            (variant.flexible and keeps, {layout.SHARE, layout.NEXT}),
            (variant.plant, {layout.LOAD, layout.FAMILY}),
        ):
            wanted |= columns if used else set()
        return Contents(frozenset(wanted), any(n.kind.startswith("visit") for n in nodes), keeps)

    def covers(self, other: "Contents") -> bool:
        sums = self.keeps | other.keeps == self.keeps
        return sums and self.columns >= other.columns and self.visits >= other.visits


class Extent(NamedTuple):
    """What the state of a schedule needs room for. `a | b` is enough for both."""

    machines: int
    units: int  # and gates
    slots: int  # operations in the queues at once
    places: int  # in all queues, if each has room for all that may join it
    choices: int  # candidates or options, at once

    def __or__(self, other: "Extent") -> "Extent":
        return Extent(*map(max, self, other))


class Image(NamedTuple):
    words: Int32[np.ndarray, " words"]
    outset: Outset
    variant: Variant
    contents: Contents
    extent: Extent


class Images:
    """Keeps each shop's image while the shop lives, and makes it anew if it falls short."""

    def __init__(self) -> None:
        self._known: WeakKeyDictionary[Jobs, Image] = WeakKeyDictionary()

    def of(self, results: Sequence[Results], variant: Variant, contents: Contents) -> list[Image]:
        """Images that hold the same, so that a column has one place in all of them."""
        first = self._known.get(results[0].shop)
        if first and first.variant is variant and first.contents.covers(contents):
            contents = first.contents
        images = []
        for each in results:
            known, shop = self._known.get(each.shop), each.shop
            slots = each.rest.shape[1] // layout.SLOT_SIZE if variant.dynamic else slot_count(shop)
            is_right = known and known.variant is variant and known.contents == contents
            if not (known and is_right and known.extent.slots == slots):
                known = self._known[shop] = _image(shop, variant, contents, slots)
            images.append(known)
        return images


def _bits(value: float) -> int:
    return int(np.float32(value).view(np.int32))


def _image(shop: Jobs, variant: Variant, contents: Contents, slots: int) -> Image:
    known, outset, numbers = facts.Facts(shop), outset_of(shop), sorted(contents.columns)
    width, machines = len(numbers), shop.machine_count
    if (known.nothing + 1) * width + shop.job_count * (machines + 1) * contents.visits >= 2**30:
        raise InputError("The shop is too large for rules that read so many terminals.")
    places = np.full(
        layout.TERMINAL_COLUMNS + layout.FIRST_RESULT + len(variant.columns), layout.DURATION
    )
    places[numbers] = range(width)
    # Machine `machines` stands for none, and the one after it holds what waits to be routed.
    most = np.minimum(np.bincount(known.options.machines, minlength=machines), slots)
    room = np.append(most, [0, slots * (variant.dynamic and variant.flexible)])
    parts: dict[int, np.ndarray] = {
        layout.ENTRY: width * outset.entry,
        layout.ENTRY_TIME: outset.entry_time,
        layout.QUEUE: np.append(0, np.cumsum((room // layout.BLOCK + 2) * layout.BLOCK)),
        layout.FACTS: _rows(known, variant, numbers),
    }
    by_machine = {
        layout.FIRST_FREE: outset.unit_free,
        layout.FIRST_WORK: outset.remaining_work,
        layout.FIRST_COUNT: outset.remaining_count,
        layout.WORK_HIGH: outset.total_work >> layout.LOW_BITS,
        layout.WORK_LOW: outset.total_work & (2**layout.LOW_BITS - 1),
        layout.TOTAL_COUNT: outset.total_count,
    }
    if contents.visits:
        parts[layout.LAST_VISIT] = width * known.last_visits().ravel()
    if variant.plant:
        centres = tables.centres(shop)
        by_machine |= {
            layout.FIRST_FREE: np.minimum.reduceat(outset.unit_free, centres.first_unit[:-1]),
            layout.UNIT_COUNT: centres.unit_count,
            layout.FIRST_CHANGEOVER: centres.first_changeover,
            layout.CHANGEOVER_STRIDE: centres.changeover_stride,
            layout.FIRST_INTERVAL: centres.first_interval,
            layout.INTERVAL_COUNT: centres.interval_count,
        }
        parts |= {
            layout.UNIT_FREE: outset.unit_free,
            layout.UNIT_FAMILY: outset.unit_family,
            layout.FIRST_UNIT: centres.first_unit,
            layout.CHANGEOVERS: centres.changeovers,
            layout.OPENS: centres.opens,
            layout.CLOSES: centres.closes,
            layout.WORKED: centres.worked,
        }
        if graph := outset.graph:
            parts |= _constraints(shop, graph, centres, width)
    if isinstance(shop, Stretch) and variant.delays:
        parts |= _breakdowns(shop)
    gates = gate_count(shop) if variant.linked else 0
    parts |= {table: np.concatenate([values, [0]]) for table, values in by_machine.items()}

    header = np.zeros(layout.PLACES, int)
    header[: layout.TABLES] = [
        shop.job_count,
        machines,
        width,
        width * known.nothing,
        shop.carried if isinstance(shop, Stretch) else 0,
        *divmod(facts.origin(shop), 2**layout.LOW_BITS),
        _bits(shop.ticks_per_unit),
        _bits(shop.mean_duration),
        contents.keeps,
        shop.operation_count - len(outset.placed),
        known.nothing,
        shop.operation_count,
        gates,
    ]
    header[layout.TRANSPORT] = shop.transport if isinstance(shop, Stretch) else 0
    header[list(parts)] = np.cumsum([len(header) + len(places), *map(len, parts.values())])[:-1]
    words = np.concatenate([header, places, *parts.values()], dtype=np.int32, casting="unsafe")
    choices = max(slots, int(known.options.counts.max()) if shop.options else 1)
    units, queues = len(outset.unit_free) * variant.plant + gates, int(parts[layout.QUEUE][-1])
    return Image(words, outset, variant, contents, Extent(machines, units, slots, queues, choices))


def _constraints(
    shop: Jobs, graph: Graph, centres: tables.Centres, width: int
) -> dict[int, np.ndarray]:
    return {
        layout.UNIT_CALENDAR: centres.unit_calendar,
        layout.HAS_UNLIKE_UNITS: centres.has_unlike_units,
        layout.OVERLAP: shop.overlap_ticks,
        layout.WAIT: shop.all_constraints.waits,
        layout.TIED_UNIT: shop.tied_units,
        layout.SLOT: graph.slots,
        layout.FIRST_LINK: graph.first_link,
        layout.LINK_LEAD: graph.leads,
        layout.LINK_LAG: graph.lags,
        layout.LINK_ROW: width * graph.rows,
        layout.LINK_GATE: graph.gates,
        layout.LINK_AWAITED: graph.awaited,
        layout.LINK_FLOOR: graph.floors,
    }


def _breakdowns(shop: Stretch) -> dict[int, np.ndarray]:
    """After the last comes one that never happens, which ends each machine's list."""
    machines, failures, repairs = shop.breakdowns
    count, order = len(machines), np.argsort(machines, kind="stable")
    following, firsts = np.full(count, count), np.full(shop.machine_count, count)
    same = machines[order[1:]] == machines[order[:-1]]
    following[order[:-1][same]] = order[1:][same]
    np.minimum.at(firsts, machines, np.arange(count))
    return {
        layout.FIRST_BREAKDOWN: np.append(firsts, 0),
        layout.FAILING: machines,
        layout.FAILURE: np.append(failures, layout.NEVER),
        layout.REPAIR: repairs,
        layout.NEXT_BREAKDOWN: following,
    }


def _rows(known: facts.Facts, variant: Variant, numbers: list[int]) -> np.ndarray:
    columns = {number: column for column, number in variant.columns.items()} | KERNEL_COLUMNS
    rows = np.empty((known.nothing + 1, len(numbers)), np.int32)
    for place, number in enumerate(numbers):
        column = columns.get(number) or variant.terminals[number - layout.TERMINAL_COLUMNS].value
        values = known.column(column)
        if column.type is Type.REAL:
            values = values.view(np.int32)
        rows[:, place] = len(numbers) * values if column.type is Type.OPERATION else values
    return rows.ravel()
