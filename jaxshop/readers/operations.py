"""From a table with a row for each operation to instances. Every layout of tables ends here."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.errors import InputError
from jaxshop.readers import doubts
from jaxshop.readers.accounts import Accounts, Mapped
from jaxshop.readers.assemblies import with_assemblies_as_jobs
from jaxshop.readers.branches import warn_of_branches
from jaxshop.readers.cells import NOTHING
from jaxshop.readers.choices import with_a_row_for_each_option
from jaxshop.readers.days import check_days
from jaxshop.readers.details import details, done_families, idle_names
from jaxshop.readers.durations import row_durations, with_duration_fields
from jaxshop.readers.headers import COUNT_FIELDS, DATE_FIELDS, TIME_FIELDS
from jaxshop.readers.job_values import JobValues
from jaxshop.readers.notation import Notation, floats
from jaxshop.readers.numbering import operation_ranks
from jaxshop.readers.options import FIELDS, Reading
from jaxshop.readers.pieces import with_pieces
from jaxshop.readers.routes import (
    Routes,
    distinct_names,
    routes_of,
    same_steps,
    without_point_zero,
)
from jaxshop.readers.spelling import with_plain_cells
from jaxshop.readers.starts import book_start, with_start_field
from jaxshop.readers.status import with_states
from jaxshop.readers.table import Table, listed
from jaxshop.readers.timing import Timing
from jaxshop.readers.units import with_row_units
from jaxshop.readers.work import open_work
from jaxshop.shop.instance import MAX_TICKS, Calendar, Instance, size_problem
from jaxshop.shop.names import natural_key

_NUMERIC = (*TIME_FIELDS[1:], *COUNT_FIELDS, *DATE_FIELDS, "weight")
_FOR_RULES = ("quantity", "setup", *FIELDS[FIELDS.index("parent") :], "operation name")
_PLANT_CLOCK = timedelta(days=2 * 365)
"""With shifts, the clock should hold this much besides the work."""


def instances_from(
    table: Table, name: str, reading: Reading, layout: str, is_benchmark: bool = False
) -> list[Instance]:
    """One instance, or one for each name in the field `instance`.

    Args:
        table: It has at least the fields job, machine and duration.
        name: Of the instance, unless the table has names.
        reading: The user's options.
        layout: What the notes call the layout, such as "a row for each operation".
        is_benchmark: Whether the paper's weights stand in for missing ones, in place of 1.
    """
    books = _Books(table, name, reading, layout, is_benchmark or reading.conventions == 1)
    table = books.table
    if not table.has("instance"):
        return [books.instance(name, np.arange(len(table)))]
    names, codes = distinct_names(table, "instance"), table.fields["instance"].keys
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [books.instance(*pair) for pair in zip(names, rows, strict=True)]


class _Books:
    """What is read once for a whole table, and then each of its instances."""

    def __init__(
        self, table: Table, name: str, reading: Reading, layout: str, paper_weights: bool
    ) -> None:
        self.name, self.reading, self.paper_weights = name, reading, paper_weights
        self.layout, written = layout, table
        if reading.conventions > 2:
            table = with_pieces(with_assemblies_as_jobs(with_plain_cells(table, reading)), reading)
        table, statuses = with_states(table, reading)
        self.work = open_work(table, reading)
        table = with_start_field(self.work.open, reading)
        if reading.conventions > 1:
            table = with_row_units(table, reading.words)
            table = table.with_fields(machine=without_point_zero(table.fields["machine"]))
        doubts.warn_of_unused(table, reading)
        if reading.conventions > 2:
            warn_of_branches(self.work, reading)
            doubts.warn_of_unread_statuses(table, reading)
        table = with_duration_fields(table, reading)
        table, self.sources = with_a_row_for_each_option(table, reading.conventions)
        if table.has("family"):
            blanked = table.fields["family"].map(lambda t: "" if t.casefold() in NOTHING else t)
            table = table.with_fields(family=blanked)
        self.table = table
        numeric = [*_NUMERIC, *["pieces"] * table.has("done_quantity")]
        self.notation = Notation(table, ["duration", *filter(table.has, numeric)], reading)
        self.durations = row_durations(table, self.notation, reading)
        days = check_days(table, self.notation, reading)
        self.job_values = JobValues(table, self.notation, reading)
        self.timing = Timing(
            table, self.work, self.sources, self.notation, self.durations, self.job_values
        )
        self.names = {
            field: distinct_names(table, field)
            for field in ("job", "machine", "family")
            if field != "family" or table.has(field)
        }
        self.ranks = operation_ranks(table)
        doubts.warn_of_rows(table, is_numbered=self.ranks is not None)
        self.columns = self._numeric_columns() if reading.conventions > 1 else {}
        self.details = details(table, self.notation)
        self.idle_names, self.done_families = idle_names(self.work), done_families(self.work)
        self.mapped = Mapped.of(table, written, statuses)
        self.accounts = Accounts(
            self.work, table, self.sources, self.durations, self.notation, reading
        )
        self.notes = [*table.notes, *filter(None, [self.durations.note, days])]
        self.notes += self.job_values.notes

    def _summary(self, routes: Routes) -> list[str]:
        """Which column is what, and what became of the rows and their work."""
        if self.paper_weights and self.reading.conventions > 1 and not self.table.left_out:
            return [f"Read as {self.layout}."]
        return [f"Read as {self.layout}.", self.mapped, *self.accounts.lines(routes)]

    def _numeric_columns(self) -> dict[str, np.ndarray]:
        """The columns that rules may read. An empty cell is 0, unless it is one of a column that
        is written on each job's first row only."""
        table, found = self.table, {}
        parts = [table.fields[field] for field in _FOR_RULES if table.has(field)]
        for column in [*parts, *table.others]:
            if column.header and (values := floats(column, self.notation.decimal)) is not None:
                if np.isnan(values).any():
                    firsts = np.unique(table.jobs, return_index=True)[1]
                    is_by_job = np.isnan(np.delete(values, firsts)).all()
                    values = np.nan_to_num(values[firsts][table.jobs] if is_by_job else values)
                found[column.header] = values
        return found

    def instance(self, name: str, rows: np.ndarray) -> Instance:
        table, notes = self.table, list(self.notes)
        job_of, jobs = pd.factorize(table.fields["job"].keys[rows])
        used = np.unique(table.fields["machine"].keys[rows])
        if problem := size_problem(len(jobs), len(used), len(rows)):
            raise InputError(f"{table.place}: {problem}.")
        order = np.lexsort((rows if self.ranks is None else self.ranks[rows], job_of))
        rows, job_of = rows[order], job_of[order]
        values = {
            field: self.job_values.by_job(field, rows, job_of, notes)
            for field in ("release", "due", "weight")
        }
        same_step = self.reading.same_step
        same = same_steps(table, rows, self.ranks, self.sources, is_told=same_step is not None)
        overlapping = self.timing.overlapping(rows)
        routes = routes_of(table, rows, job_of, same, overlapping, same_step == "parallel")
        rows, firsts = routes.rows, routes.firsts
        running = np.bincount(job_of, routes.running) > 0
        if running.any():
            notes.append(f"Operations that are running at the start: {routes.running.sum():,}.")
        option_counts = np.bincount(routes.operations)
        if choices := np.count_nonzero(option_counts > 1):
            notes.append(f"Operations with a choice of machines: {choices:,}.")
            if same_step is None:
                doubts.warn_of_unlike_options(table, routes, self.durations.left)

        start = self._start(name, rows, values["release"] or (), notes)
        releases = self.job_values.since(start, "release", values["release"] or ())
        dues = self.job_values.since(start, "due", values["due"] or ())
        unit, has_plant = self.notation.unit, self.reading.plant or self.reading.shifts
        ticks, constraints = self.timing.of(
            routes,
            [0 if running[job] else max(time or 0, 0) for job, time in enumerate(releases)],
            start,
            spare=_PLANT_CLOCK / unit if unit and has_plant else 0,
        )
        job_names = self.names["job"][jobs]
        if undated := [job_names[job] for job, due in enumerate(dues) if due is None]:
            notes.append(f"Jobs without a due date are never late: {listed(undated)}.")
        weights = self._weights(values["weight"], job_names, notes)
        machines = np.array(sorted(used, key=lambda key: natural_key(self.names["machine"][key])))
        named = table.fields["operation"] if table.has("operation") else None
        book = self.work.books[self.work.kept[self.sources[rows[0]]]]
        instance = Instance.from_arrays(
            name=name,
            place=table.place,
            lengths=np.bincount(job_of[firsts]),
            machines=machines.argsort()[np.searchsorted(used, table.fields["machine"].keys[rows])],
            durations=ticks.durations,
            option_counts=option_counts,
            releases=ticks.releases if len(ticks.releases) else None,
            due_dates=[MAX_TICKS / ticks.per_unit if due is None else due for due in dues] or None,
            weights=weights,
            weights_given=values["weight"] is not None,
            ticks_per_unit=ticks.per_unit,
            job_names=job_names.tolist(),
            machine_names=self.names["machine"][machines].tolist(),
            operation_names=named and named.take(rows[firsts]).cells().tolist(),
            calendar=Calendar(start.replace(tzinfo=None), unit) if start and unit else None,
            running=running if running.any() else None,
            columns={header: column[rows[firsts]] for header, column in self.columns.items()},
            constraints=constraints,
            details={what: texts[rows[firsts]].tolist() for what, texts in self.details.items()},
            done_families=self.done_families.get(book, {}),
            idle_names=self.idle_names,
            time_unit=unit,
            notes=(*self._summary(routes), *notes, *ticks.notes),
            **self._families(rows[firsts]),
        )
        doubts.warn_if_far(instance, table.place)
        return instance

    def _start(
        self, name: str, rows: np.ndarray, releases: Any, notes: list[str]
    ) -> datetime | None:
        if self.reading.conventions == 1 and self.table.has("release"):  # one for all the books
            releases = map(self.notation.dates.get, self.table.fields["release"].texts)
        dates = [release for release in releases if isinstance(release, datetime)]
        first = min(dates, key=lambda date: date.replace(tzinfo=None), default=None)
        start, source = book_start(
            self.table, rows, (name, self.name), first, self.notation, self.reading
        )
        if source:
            notes.append(f"The start comes from {source}.")
        return start

    def _weights(self, weights: list[Any] | None, job_names: np.ndarray, notes: list[str]) -> Any:
        if weights is None:
            return None if self.paper_weights else np.ones(len(job_names))
        if lacking := [job_names[job] for job, weight in enumerate(weights) if weight is None]:
            notes.append(f"Jobs without a weight have weight 1: {listed(lacking)}.")
        return [1 if weight is None else weight for weight in weights]

    def _families(self, rows: np.ndarray) -> dict[str, Any]:
        if "family" not in self.names:
            return {}
        column = self.table.fields["family"]
        keys = np.where(column.filled[rows], column.keys[rows], np.nan)
        codes, used = pd.factorize(keys)
        return {
            "families": codes + 1,
            "family_names": self.names["family"][used.astype(int)].tolist(),
        }
