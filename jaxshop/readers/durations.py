"""A row's duration: set-up + quantity × time per piece, or what remains of a running one."""

import logging
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxshop.errors import InputError
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import candidates, header_unit, is_per_piece, is_rate, pieces_in, words
from jaxshop.readers.notation import SECOND, Notation, floats
from jaxshop.readers.numbers import Exact
from jaxshop.readers.options import UNITS, Reading
from jaxshop.readers.table import Table, listed

logger = logging.getLogger("jaxshop")


class Durations(NamedTuple):
    times: list[Exact]
    codes: Int[np.ndarray, " rows"]  # for each row, its place in `times`
    note: str


def with_duration_fields(table: Table, reading: Reading) -> Table:
    """With `setup`, `quantity` and `remaining` as fields only if they count, and where they do."""
    header, included = table.fields["duration"].header, _parts_of_duration(table, reading)
    if "setup" in included and "setup" not in reading.columns:
        table = table.without_field("setup").noting(f"{header} already includes the set-up.")
    per_piece = reading.per_piece
    if per_piece is None and reading.conventions > 1 and is_per_piece(header):
        per_piece = True
    if is_rate(header) and reading.conventions > 1 and not (per_piece and table.has("quantity")):
        raise InputError(
            f"{table.header_place}: {header!r} is a rate, so it needs quantities. Name their "
            'column with --column "quantity=HEADER".'
        )
    if per_piece and table.has("quantity"):
        table = _with_quantities(table)
    elif reading.per_piece:
        raise InputError(
            f"{table.header_place}: --per-piece needs quantities, and no column holds them. Name "
            'it with --column "quantity=HEADER".'
        )
    elif per_piece:
        logger.warning(
            "%s: %r is a time per piece, and no column holds the quantity, so each row counts as "
            'one piece. Name it with --column "quantity=HEADER".',
            table.place,
            header,
        )
    elif table.has("quantity"):
        quantity = table.fields["quantity"]
        is_total = "quantity" in included or {"total", "lot", "batch"} & {*words(header)}
        is_clear = is_total or per_piece is False
        if set(quantity.texts) - {"", "1"} and not is_clear:
            logger.warning(
                "%s: are the times in %r per piece? They are taken to be for the whole quantity, "
                "so %r is not multiplied in. Pass --per-piece or --no-per-piece.",
                table.place,
                header,
                quantity.header,
            )
        table = table.without_field("quantity")
    return _with_remaining(table) if "remaining" in table.fields else table


def _with_remaining(table: Table) -> Table:
    remaining, running = table.fields["remaining"], np.zeros(len(table), bool)
    if table.has("status"):
        running = table.fields["status"].where("running".__eq__)
    begun = remaining.where(lambda text: text.casefold() not in NOTHING) & ~running
    begun &= remaining.cells() != table.fields["duration"].cells()
    if begun.any() and not table.has("quantity"):
        logger.warning(
            "%s: %r counts only where the status is running, so these have their whole time: %s. "
            'To plan what remains of every row, pass --column "duration=%s".',
            table.place,
            remaining.header,
            listed(table.fields["job"].take(np.flatnonzero(begun)).texts),
            remaining.header,
        )
    if not running.any():
        return table.without_field("remaining")
    return table.with_fields(remaining=remaining.take(np.where(running, np.arange(len(table)), -1)))


def _with_quantities(table: Table) -> Table:
    """A row without a quantity has that of the nearest row above it in its job."""
    column = table.fields["quantity"]
    if column.filled.all():
        return table
    rows = pd.Series(np.arange(len(table))).where(column.filled).groupby(table.jobs).ffill()
    return table.with_fields(quantity=column.take(rows.fillna(-1).to_numpy(int)))


def _floats(column: Column, unit: str | None) -> np.ndarray:
    """Roughly, in seconds if there are units; all NaN if the column is not one of numbers."""
    found = (values for mark in ".," if (values := floats(column, mark)) is not None)
    if (values := next(found, None)) is None:
        return np.full(len(column.codes), np.nan)
    seconds = UNITS[header_unit(column.header, anywhere=True) or unit] / SECOND if unit else 1
    return np.nan_to_num(values) * seconds


def _parts_of_duration(table: Table, reading: Reading) -> set[str]:
    """Which of set-up and quantity the durations already hold, as a further column of times shows:
    an export may have "Set-up", "Run time", and "Duration" for their sum."""
    further = [c for c in table.others if candidates("duration", [c.header], Reading())]
    if not further or reading.conventions == 1:
        return set()
    unit = header_unit(table.fields["duration"].header, anywhere=True) or reading.unit
    total = _floats(table.fields["duration"], unit)
    setup = _floats(table.fields["setup"], unit) if table.has("setup") else 0
    quantity = _floats(table.fields["quantity"], None) if table.has("quantity") else np.nan
    for time in (_floats(column, unit) for column in further):
        for parts, value in {
            (): time,
            ("setup",): setup + time,
            ("quantity",): quantity * time,
            ("setup", "quantity"): setup + quantity * time,
        }.items():
            if np.allclose(total, value, rtol=0.02):  # totals are often rounded
                return set(parts)
    return set()


class _Coded(NamedTuple):
    values: list[Any]
    codes: Int[np.ndarray, " rows"]

    def combined(self, other: "_Coded", change: Callable[[Any, Any], Any]) -> "_Coded":
        """`change` of the two values of each row. Each distinct pair is worked out once."""
        count = len(other.values)
        codes, pairs = pd.factorize(self.codes * count + other.codes)
        values = [change(self.values[p // count], other.values[p % count]) for p in pairs.tolist()]
        return _Coded(values, codes)


def _coded(field: str, table: Table, notation: Notation) -> _Coded:
    """A field's values; times in the table's unit, though each row may have its own."""
    coded = _Coded(notation.values(field), table.fields[field].codes)
    if not table.has(f"{field} unit"):
        return coded
    units, usual = table.fields[f"{field} unit"], notation.own_unit(field) or ""
    factors = [Fraction(UNITS[u or usual] // SECOND, UNITS[usual] // SECOND) for u in units.texts]
    return coded.combined(_Coded(factors, units.codes), lambda time, by: time and time * by)


def _piece_times(times: _Coded, table: Table, notation: Notation) -> _Coded:
    """The time for one piece, from one for a hundred or from a rate."""
    column = table.fields["duration"]
    if not is_rate(column.header):
        pieces = pieces_in(column.header)
        return times._replace(values=[Fraction(time, pieces) for time in times.values])
    rates: list[Any] = list(map(notation.number, column.texts))
    for text, rate in zip(column.texts, rates, strict=True):
        if not rate:
            table.fail_at("duration", text, f"the rate {text!r} is not a number above 0")
    assert notation.unit is not None
    period = Fraction(UNITS[notation.own_unit("duration") or ""] // SECOND, notation.unit // SECOND)
    return _Coded([period / rate for rate in rates], column.codes)


def row_durations(table: Table, notation: Notation) -> Durations:
    times, formula = _coded("duration", table, notation), "time"
    if table.has("quantity"):
        quantities = _coded("quantity", table, notation)
        if None in quantities.values:
            text = table.fields["quantity"].texts[quantities.values.index(None)]
            table.fail_at("quantity", text, "the quantity is missing")
        times = _piece_times(times, table, notation).combined(quantities, operator.mul)
        formula = "quantity × time per piece"
    if table.has("setup"):
        times = times.combined(_coded("setup", table, notation), lambda t, setup: t + (setup or 0))
        formula = f"set-up + {formula}"
    if table.has("remaining"):
        remaining = _coded("remaining", table, notation)
        times = times.combined(remaining, lambda time, left: time if left is None else left)
    parts = [] if formula == "time" else [formula]
    parts += [f"in {notation.unit_name}"] if notation.unit_name else []
    return Durations(*times, f"Durations are {', '.join(parts)}." if parts else "")
