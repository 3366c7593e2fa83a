"""The summary's account of a table: which column is what, and where each row and its work went."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxshop.errors import InputError
from jaxshop.readers.durations import Durations, row_durations
from jaxshop.readers.notation import Notation, Value
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.options import FIELDS, Reading
from jaxshop.readers.routes import Routes
from jaxshop.readers.table import Table
from jaxshop.readers.units import with_row_units
from jaxshop.readers.work import Work

_TIMED = ("duration", "setup", "quantity", "base_quantity")


class Mapped(str):
    """The note on the columns. It keeps what it says, for a plant file to start from."""

    columns: Mapping[str, str]
    statuses: Mapping[str, str]

    @classmethod
    def of(cls, table: Table, written: Table, statuses: Mapping[str, str]) -> "Mapped":
        """`written` is the table as its layout gave it."""
        if table.has("pieces"):
            table = table.with_fields(quantity=table.fields["pieces"])
        fields = {field: table.fields[field].header for field in FIELDS if table.has(field)}
        fields = {field: header for field, header in fields.items() if header}
        note = cls(f"Columns: {', '.join(f'{f} = {header}' for f, header in fields.items())}.")
        note.statuses, note.columns = statuses, {}
        if not _has_steps_in_rows(written):  # else a header may stand for several
            note.columns = {f: written.fields[f].header for f in fields if f in written.fields}
        return note


def _has_steps_in_rows(table: Table) -> bool:
    """Whether a row of the file may hold several operations, or serve several jobs."""
    return bool(np.bincount(table.origins).max() > 1)


class _Lenient(Notation):
    """For rows that are left out: what cannot be read there is NaN, and no fault."""

    def number(self, text: str) -> Exact | None:
        value = super().number(text)
        return parse_number(text, ".,".replace(self.decimal, "")) if value is None else value

    def rate(self, text: str) -> Any:
        return self.number(text) or math.nan

    def _value(self, field: str, text: str, scale: Exact) -> Value:
        try:
            values: list[Any] = [Notation._value(self, field, t, scale) for t in text.split("|")]
        except InputError:
            values = [math.nan]
        is_missing = None in values
        return (math.nan if field == "quantity" else None) if is_missing else min(values)  # type: ignore[return-value]


def _work_of(rows: Table, planned: Table, notation: Notation, reading: Reading) -> np.ndarray:
    """The whole durations of rows that are left out, worked out as those of the `planned` are."""
    rows = with_row_units(rows, reading.words, strict=False)
    fields = {**rows.fields, "quantity": rows.fields.get("pieces") or rows.fields.get("quantity")}
    counted = [field for field in _TIMED if field in planned.fields and fields.get(field)]
    units = [f"{field} unit" for field in counted if f"{field} unit" in fields]
    rows = replace(rows, fields={field: fields[field] for field in counted + units})  # type: ignore[misc]
    reading = replace(reading, unit=notation.unit_name, decimal=notation.decimal)
    try:
        work = row_durations(rows, _Lenient(rows, counted, reading), reading).whole.floats()
    except InputError:  # such as a unit where the durations have none
        return np.full(len(rows), np.nan)
    return work if rows.has("quantity") == planned.has("quantity") else work * np.nan


def _figure(value: float) -> str:
    return f"{value:,.4f}".rstrip("0").rstrip(".")


class Accounts:
    """Every row of a table, with its work. A cell with several machines counts its least time."""

    def __init__(
        self,
        work: Work,
        planned: Table,
        sources: np.ndarray,
        durations: Durations,
        notation: Notation,
        reading: Reading,
    ) -> None:
        self._work, self._sources, self._notation = work, sources, notation
        self._whole, self._left = durations.whole.floats(), durations.left.floats()
        self._times = np.full(len(work.whole), np.inf)
        np.minimum.at(self._times, work.kept[sources], self._whole)
        if work.left_out:
            rows = np.sort(np.concatenate(list(work.left_out.values())))
            self._times[rows] = _work_of(work.whole.take(rows), planned, notation, reading)
        self._is_wide = _has_steps_in_rows(work.whole)
        self._all = float(np.nansum(self._times))
        self._unread = int(np.isnan(self._times).sum())
        self._used = np.count_nonzero(np.bincount(work.whole.origins))

    def lines(self, routes: Routes) -> list[str]:
        """For the book with these routes."""
        work, rows = self._work, routes.rows
        fastest = rows
        if routes.operations[-1] + 1 < len(rows):
            fastest = rows[np.lexsort((self._left[rows], routes.operations))[routes.firsts]]
        planned, options = work.kept[self._sources[fastest]], rows[:0]
        if len(fastest) < len(rows):
            options = np.setdiff1d(work.kept[self._sources[rows]], planned)
        book = work.books[planned[0]]
        left_out = {why: own[work.books[own] == book] for why, own in work.left_out.items()}
        left_out = {why: own for why, own in left_out.items() if len(own)}
        used = len(planned) + len(options)
        others = len(work.whole) - used - sum(map(len, left_out.values()))
        tallies = [work.whole.tally(own, why) for why, own in left_out.items()]
        tallies += [f"{others:,} of other instances"] * bool(others)
        made = self._whole[fastest] - self._left[fastest]
        amounts = {
            "already made": made[made > 0].sum(),
            "in other options": self._times[options].sum(),
        }
        amounts = {what: amount for what, amount in amounts.items() if amount}
        amounts |= {why: np.nansum(self._times[own]) for why, own in left_out.items()}
        if others:
            amounts["of other instances"] = max(
                self._all
                - self._left[fastest].sum()
                - made[made < 0].sum()
                - sum(amounts.values()),
                0,
            )
        work_line = self._work_line(self._left[fastest].sum(), amounts, -made[made < 0].sum())
        return [self._rows_line(used, len(options), tallies), work_line]

    def _rows_line(self, used: int, options: int, tallies: list[str]) -> str:
        table = self._work.whole
        parts = f" ({used - options:,} planned, {options:,} in other options)" if options else ""

        def left_out(items: list[str]) -> str:
            return f" Left out: {'; '.join(items)}." if items else ""

        if not self._is_wide:
            every = left_out([*table.left_out, *tallies])
            return f"Rows used: {used:,} of {len(table.lines):,}{parts}.{every}"
        return (
            f"Rows used: {self._used:,} of {len(table.lines):,}.{left_out([*table.left_out])} "
            f"Operations used: {used:,} of {len(table):,}{parts}.{left_out(tallies)}"
        )

    def _work_line(self, planned: float, amounts: Mapping[str, float], overrun: float) -> str:
        unit, total = self._notation.unit, _figure(self._all)
        if unit:
            hours = f" ({self._all * unit.total_seconds() / 3600:,.1f} hours)"
            total += f" {self._notation.unit_name}{hours * (self._notation.unit_name != 'hours')}"
        line = f"Work in the file: {total} = {_figure(planned)} planned"
        line += "".join(f" + {_figure(amount)} {what}" for what, amount in amounts.items())
        line += f" - {_figure(overrun)} by which remaining times exceed the whole" * bool(overrun)
        unread = f" Rows that are left out and have no time that can be read: {self._unread:,}."
        return f"{line}.{unread * bool(self._unread)}"
