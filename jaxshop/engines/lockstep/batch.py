"""Shops as padded tensors, which every lane reads and none changes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxshop.engines import tables
from jaxshop.engines.facts import Facts, origin
from jaxshop.engines.lockstep.delays import BreakdownTables, DelayTables, tables_of
from jaxshop.engines.lockstep.layout import FIRST_CELL, LATER_MACHINES, Layout, roomy
from jaxshop.engines.lockstep.tensors import Wide
from jaxshop.engines.outset import outset_of
from jaxshop.engines.tables import NEVER
from jaxshop.rules.expressions import Expression, Type
from jaxshop.rules.programs import Needs
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch

NOTHING = 0
"""The row that an empty job slot holds. It has no duration and its machine does not exist."""

Table = Any
"""A NumPy array on the host, or a JAX array: int32, or float32 for real numbers."""
Record = TypeVar("Record")


class JobTables(NamedTuple):
    """[jobs]. Each shop has one more after its last, which never enters."""

    entry: Table  # these two as in `Outset`, with NOTHING for `nothing`
    entry_time: Table
    # [jobs, machines + 1]: what it adds to each machine in a dynamic shop, if that is read.
    work: Table | None
    operations: Table | None


class ShopTables(NamedTuple):
    """[shops], and from `free` on [machines + 1, shops], before the first decision."""

    first_row: Table
    first_job: Table
    job_count: Table
    carried: Table  # the jobs that have entered
    machine_count: Table
    ticks_per_unit: Table
    mean_duration: Table
    horizon: Table  # the tick up to which open times are known
    origin: Wide
    shop_work: Wide
    free: Table
    total_work: Wide
    total_count: Table
    remaining_work: Table
    remaining_count: Table


class CentreTables(NamedTuple):
    """[machines + 1, shops]: `tables.Centres`, with places in the batch's `PlantTables`."""

    unit_count: Table
    first_changeover: Table
    changeover_stride: Table
    has_unlike_units: Table
    first_interval: Table  # with constraints, these two go on with a row for each unit
    interval_count: Table
    # [(machines + 1) × units, shops]: unit u of machine m is row m × units + u.
    unit_free: Table  # padding: NEVER
    unit_family: Table


class PlantTables(NamedTuple):
    """The flat tables of every shop's `tables.Centres`, end to end."""

    changeovers: Table
    opens: Table
    closes: Table
    worked: Table


class GraphTables(NamedTuple):
    """Every shop's `Graph` and constraints, end to end."""

    # By row.
    first_link: Table
    end_link: Table
    slots: Table
    waits: Table
    overlaps: Table
    tied_units: Table
    # By link.
    leads: Table
    lags: Table
    rows: Table
    gates: Table
    awaited: Table
    floors: Table


class Batch(eqx.Module):
    """Shops laid end to end. Rows and jobs are numbered through the whole batch.

    A row is one option of an operation, as in `facts.py`. Padding is 0 unless it says otherwise.
    """

    layout: Layout = eqx.field(static=True)
    columns: tuple[Table, ...]  # [rows] for each of `layout.columns`
    fastest: Table | None  # each operation's row until it is routed, from its shop's first row on
    last_visits: Table | None  # [(1 + jobs) × (machines + 1)]; the first job is NOTHING's
    jobs: JobTables
    shops: ShopTables
    centres: CentreTables | None
    plants: PlantTables | None
    graph: GraphTables | None
    first_links: Table | None  # [2, shops]: the bounds of those that are followed at the outset
    delays: DelayTables | None = None
    breakdowns: BreakdownTables | None = None


def pack(shops: Sequence[Jobs], needs: Needs, room: int | None = None) -> Batch:
    """Pack shops for rules with these needs, and pad their number to `room`."""
    shops = [shop.checked() for shop in shops]
    layout, room = Layout.of(shops, needs), room or roomy(len(shops), 64, 8)
    first_rows = 1 + _firsts([len(shop.all_options.machines) for shop in shops])
    first_jobs = _firsts([shop.job_count + 1 for shop in shops])
    parts = [
        _Part(shop, layout, row, job)
        for shop, row, job in zip(shops, first_rows, first_jobs, strict=True)
    ]
    columns = [
        _joined([_of_nothing(column, layout), *(part.column(column) for part in parts)])
        for column in layout.columns
    ]
    fastest = last_visits = centres = plants = graph = first_links = None
    if layout.options:
        fastest = _joined([np.array([NOTHING]), *(part.fastest() for part in parts)])
    if layout.finds_visits:
        none = np.full(layout.machines + 1, NOTHING)
        last_visits = _joined([none, *(part.last_visits() for part in parts)])
    if layout.units:
        found = [tables.centres(shop) for shop in shops]
        first_cells = _firsts([len(each.changeovers) for each in found])
        first_intervals = _firsts([len(each.opens) for each in found])
        places = zip(found, first_cells, first_intervals, strict=True)
        centres = _stacked(
            [part.centres(*place) for part, place in zip(parts, places, strict=True)], room
        )
        plants = _joined([PlantTables(c.changeovers, c.opens, c.closes, c.worked) for c in found])
    if layout.gates:
        firsts = 1 + _firsts([part.link_count for part in parts])
        graphs, bounds = zip(*map(_Part.graph, parts, firsts), strict=True)
        graph = _joined([GraphTables(*np.zeros((len(GraphTables._fields), 1), int)), *graphs])
        first_links = _stacked(bounds, room)
    delays = breakdowns = None
    if layout.delays:
        stretches = [shop for shop in shops if isinstance(shop, Stretch)]
        firsts = _firsts([len(s.breakdowns.machines) + layout.machines + 1 for s in stretches])
        pairs = [tables_of(*each, layout.machines) for each in zip(stretches, firsts, strict=True)]
        breakdowns, delays = _joined([a for a, _ in pairs]), _stacked([b for _, b in pairs], room)
    return Batch(
        layout=layout,
        columns=tuple(columns),
        fastest=fastest,
        last_visits=last_visits,
        jobs=_joined([part.jobs() for part in parts]),
        shops=_stacked([part.shop() for part in parts], room),
        centres=centres,
        plants=plants,
        graph=graph,
        first_links=first_links,
        delays=delays,
        breakdowns=breakdowns,
    )


class _Part:
    """One shop's part of each table."""

    def __init__(self, shop: Jobs, layout: Layout, first_row: int, first_job: int) -> None:
        self._shop, self._layout = shop, layout
        self._first_row, self._first_job = first_row, first_job
        self._facts = Facts(shop)
        self._outset = outset_of(shop, linked=layout.gates > 0)

    def _rows(self, rows: np.ndarray) -> np.ndarray:
        """The shop's own row numbers as the batch's."""
        return np.where((rows < 0) | (rows == self._facts.nothing), NOTHING, rows + self._first_row)

    def _by_machine(self, values: np.ndarray, fill: int = 0) -> np.ndarray:
        """Pad the last axis to the batch's machines and none."""
        shape = (*values.shape[:-1], self._layout.machines + 1)
        padded = np.full(shape, fill, values.dtype)
        padded[..., : values.shape[-1]] = values
        return padded

    def column(self, column: Expression) -> np.ndarray:
        shop, operation_of = self._shop, self._shop.all_options.operation_of
        if column == FIRST_CELL:
            return (1 + self._first_job + shop.job_of[operation_of]) * (self._layout.machines + 1)
        if column == LATER_MACHINES:
            # Each machine's bit is set by a job's last visit to it, so that sums do for unions.
            is_last = np.isin(self._facts.fastest, self._facts.last_visits())
            through = np.cumsum(is_last.astype(np.int64) << shop.machines)
            return (through[shop.offsets[1:] - 1][shop.job_of] - through)[operation_of]
        values = self._facts.column(column)[:-1]
        if column.type is Type.MACHINE:
            return np.where(values == shop.machine_count, self._layout.machines, values)
        return self._rows(values) if column.type is Type.OPERATION else values

    def fastest(self) -> np.ndarray:
        rows = self._rows(self._facts.fastest)
        return np.pad(rows, (0, self._facts.nothing - len(rows)))

    def last_visits(self) -> np.ndarray:
        rows = self._by_machine(self._rows(self._facts.last_visits()))
        return np.pad(rows, ((0, 1), (0, 0))).ravel()

    def jobs(self) -> JobTables:
        shop, layout, options = self._shop, self._layout, self._shop.all_options
        work = count = None
        if layout.dynamic and (layout.keeps("remaining_work") or layout.keeps("total_work")):
            work = self._by_job(shop.job_of[options.operation_of], options.machines, shop.shares)
        if layout.dynamic and (layout.keeps("remaining_count") or layout.keeps("total_count")):
            count = self._by_job(shop.job_of, shop.machines, None)
        entry = np.append(self._rows(self._outset.entry), NOTHING)
        return JobTables(entry, np.append(self._outset.entry_time, NEVER), work, count)

    def _by_job(self, jobs: np.ndarray, machines: np.ndarray, amounts: Table | None) -> np.ndarray:
        height, width = self._shop.job_count + 1, self._layout.machines + 1
        sums = np.bincount(jobs * width + machines, amounts, height * width)
        return sums.astype(np.int64).reshape(height, width)

    def shop(self) -> ShopTables:
        shop, outset, plant = self._shop, self._outset, self._shop.resources
        free = outset.unit_free
        if plant:
            units = np.maximum(plant.units, 1)
            free = np.minimum.reduceat(free, _firsts(units))
        return ShopTables(
            first_row=self._first_row,
            first_job=self._first_job,
            job_count=shop.job_count,
            carried=shop.carried if isinstance(shop, Stretch) else shop.job_count,
            machine_count=shop.machine_count,
            ticks_per_unit=float(shop.ticks_per_unit),
            mean_duration=float(shop.mean_duration),
            horizon=plant.horizon if plant and plant.has_closed_times else NEVER,
            origin=Wide.of(origin(shop)),
            shop_work=Wide.of(outset.total_work.sum()),
            free=self._by_machine(free),
            total_work=Wide.of(self._by_machine(outset.total_work)),
            total_count=self._by_machine(outset.total_count),
            remaining_work=self._by_machine(outset.remaining_work),
            remaining_count=self._by_machine(outset.remaining_count),
        )

    @property
    def link_count(self) -> int:
        return len(self._outset.graph.rows) if self._outset.graph else 0

    def graph(self, first_link: int) -> tuple[GraphTables, np.ndarray]:
        """Also returns its part of `Batch.first_links`."""
        shop, graph, operation = self._shop, self._outset.graph, self._shop.all_options.operation_of
        assert graph is not None
        bounds = first_link + graph.first_link
        by_operation = bounds, bounds[1:], graph.slots, shop.all_constraints.waits
        tables = [table[operation] for table in by_operation]
        tables += shop.overlap_ticks, shop.tied_units[operation], graph.leads, graph.lags
        tables += self._rows(graph.rows), graph.gates, graph.awaited, graph.floors
        return GraphTables(*tables), bounds[-2:]

    def centres(self, centres: tables.Centres, cell: int, interval: int) -> CentreTables:
        counts = self._by_machine(np.diff(centres.first_unit))
        exists = (np.arange(self._layout.units) < counts[:, None]).ravel()
        free, family = np.full(len(exists), NEVER), np.zeros(len(exists), int)
        free[exists], family[exists] = self._outset.unit_free, self._outset.unit_family

        def by_calendar(values: np.ndarray, fill: int) -> np.ndarray:
            by_unit = np.full(len(exists), fill)
            by_unit[exists] = values[centres.unit_calendar]
            by_machine = self._by_machine(values[: self._shop.machine_count], fill)
            return np.append(by_machine, by_unit) if self._layout.gates else by_machine

        return CentreTables(
            unit_count=self._by_machine(centres.unit_count),
            first_changeover=self._by_machine(centres.first_changeover + cell),
            changeover_stride=self._by_machine(centres.changeover_stride),
            has_unlike_units=self._by_machine(centres.has_unlike_units),
            first_interval=by_calendar(centres.first_interval + interval, 0),
            interval_count=by_calendar(centres.interval_count, 1),
            unit_free=free,
            unit_family=family,
        )


def _of_nothing(column: Expression, layout: Layout) -> np.ndarray:
    value = layout.machines if column.type is Type.MACHINE else 0
    return np.array([value], np.float32 if column.type is Type.REAL else np.int32)


def _firsts(counts: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.cumsum(counts) - counts


def _padded(values: np.ndarray, size: int) -> np.ndarray:
    dtype = np.float32 if values.dtype.kind == "f" else np.int32
    padded = np.zeros((size, *values.shape[1:]), dtype)
    padded[: len(values)] = values
    return padded


def _joined(parts: Sequence[Record]) -> Record:
    """Tables, or records of tables, end to end, and padded to one of a few sizes."""

    def join(*tables: np.ndarray) -> np.ndarray:
        whole = np.concatenate(tables)
        count = len(whole)
        return _padded(whole, roomy(count, 2**15, 8) if count <= 2**21 else roomy(count, 2**21))

    return jax.tree.map(join, *parts)


def _stacked(parts: Sequence[Record], room: int) -> Record:
    """A record for each shop as one, with the shop as the last axis."""
    return jax.tree.map(lambda *values: _padded(np.array(values), room).T.copy(), *parts)
