"""A row's duration: set-up + quantity × time per piece, or what remains of a running one."""

import operator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxshop.errors import InputError, warn
from jaxshop.readers.cells import NOTHING, Coded, Column
from jaxshop.readers.headers import (
    candidates,
    header_unit,
    is_of_kind,
    is_per_piece,
    is_rate,
    pieces_in,
)
from jaxshop.readers.notation import SECOND, Notation, floats
from jaxshop.readers.numbers import Exact
from jaxshop.readers.options import UNITS, Reading
from jaxshop.readers.table import Table


class Durations(NamedTuple):
    whole: Coded  # of all the pieces
    left: Coded  # what is planned
    note: str


def with_duration_fields(table: Table, reading: Reading) -> Table:
    """With `setup`, `quantity` and `remaining` as fields only if they count, and where they do."""
    header, included = table.fields["duration"].header, _parts_of_duration(table, reading)
    english = reading.words.english(header)
    if "setup" in included and "setup" not in reading.columns:
        table = table.without_field("setup").noting(f"{header} already includes the set-up.")
    per_piece = reading.per_piece
    if per_piece is None and reading.conventions > 1 and is_per_piece(english):
        per_piece = True
    if is_rate(english) and reading.conventions > 1 and not (per_piece and table.has("quantity")):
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
        warn(
            "%s: %r is a time per piece, and no column holds the quantity, so each row counts as "
            'one piece. Name it with --column "quantity=HEADER".',
            table.place,
            header,
        )
    elif table.has("quantity"):
        quantity = table.fields["quantity"]
        is_total = "quantity" in included or is_of_kind("whole", header, reading)
        is_clear = is_total or per_piece is False
        if set(quantity.texts) - {"", "1"} and not is_clear:
            warn(
                "%s: are the times in %r per piece? They are taken to be for the whole quantity, "
                "so %r is not multiplied in. Pass --per-piece or --no-per-piece.",
                table.place,
                header,
                quantity.header,
            )
        table = table.without_field("quantity")
    if table.has("base_quantity") and (not table.has("quantity") or is_per_piece(english)):
        table = table.without_field("base_quantity")
    return _with_remaining(table) if "remaining" in table.fields else table


def _with_remaining(table: Table) -> Table:
    remaining, running = table.fields["remaining"], table.is_in("running")
    begun = remaining.where(lambda text: text.casefold() not in NOTHING) & ~running
    begun &= remaining.cells() != table.fields["duration"].cells()
    if begun.any() and not table.has("quantity"):
        warn(
            "%s: %r counts only where the status is running, so these have their whole time: %s. "
            'To plan what remains of every row, pass --column "duration=%s".',
            table.place,
            remaining.header,
            table.jobs_at(begun),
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


def _floats(column: Column, unit: str | None, reading: Reading) -> np.ndarray:
    """Roughly, in seconds if there are units; all NaN if the column is not one of numbers."""
    found = (values for mark in ".," if (values := floats(column, mark)) is not None)
    if (values := next(found, None)) is None:
        return np.full(len(column.codes), np.nan)
    own = header_unit(reading.words.english(column.header), anywhere=True)
    seconds = UNITS[own or unit] / SECOND if unit else 1
    return np.nan_to_num(values) * seconds


def _parts_of_duration(table: Table, reading: Reading) -> set[str]:
    """Which of set-up and quantity the durations already hold, as a further column of times shows:
    an export may have "Set-up", "Run time", and "Duration" for their sum."""
    further = [c for c in table.others if candidates("duration", [c.header], reading.plain)]
    if not further or reading.conventions == 1:
        return set()
    header = reading.words.english(table.fields["duration"].header)
    unit = header_unit(header, anywhere=True) or reading.unit
    total = _floats(table.fields["duration"], unit, reading)
    setup = _floats(table.fields["setup"], unit, reading) if table.has("setup") else 0
    quantity = _floats(table.fields["quantity"], None, reading) if table.has("quantity") else np.nan
    for time in (_floats(column, unit, reading) for column in further):
        for parts, value in {
            (): time,
            ("setup",): setup + time,
            ("quantity",): quantity * time,
            ("setup", "quantity"): setup + quantity * time,
        }.items():
            if np.allclose(total, value, rtol=0.02):  # totals are often rounded
                return set(parts)
    return set()


def coded(field: str, table: Table, notation: Notation) -> Coded:
    """A field's values; times in the table's unit, though each row may have its own."""
    values = Coded(notation.values(field), table.fields[field].codes)
    if not table.has(f"{field} unit"):
        return values
    units, usual = table.fields[f"{field} unit"], notation.own_unit(field) or ""
    seconds = [notation.seconds(field, unit or usual) for unit in units.texts]
    factors = [Fraction(each, notation.seconds(field, usual)) for each in seconds]
    return values.combined(Coded(factors, units.codes), lambda time, by: time and time * by)


def _piece_times(times: Coded, table: Table, notation: Notation, header: str) -> Coded:
    """The time for one piece, from one for a hundred, for a base quantity, or from a rate."""
    column = table.fields["duration"]
    if table.has("base_quantity"):
        bases = coded("base_quantity", table, notation)
        return times.combined(bases, lambda time, base: time * (Fraction(1) / (base or 1)))
    if not is_rate(header):
        share = Fraction(1, pieces_in(header))
        return times._replace(values=[time * share for time in times.values])
    rates = [notation.rate(text) for text in column.texts]
    assert notation.unit is not None
    seconds = notation.seconds("duration", notation.own_unit("duration") or "")
    return Coded([Fraction(seconds, notation.unit // SECOND) / r for r in rates], column.codes)


def _shares_left(table: Table, notation: Notation) -> Coded:
    """The share of each row's pieces that is not made yet."""
    made, pieces = (coded(field, table, notation) for field in ("done_quantity", "pieces"))
    return made.combined(pieces, lambda done, n: max(1 - Fraction(done, n), 0) if done and n else 1)


def row_durations(table: Table, notation: Notation, reading: Reading) -> Durations:
    times, formula = coded("duration", table, notation), "time"
    if table.has("quantity"):
        quantities = coded("quantity", table, notation)
        if None in quantities.values:
            text = table.fields["quantity"].texts[quantities.values.index(None)]
            table.fail_at("quantity", text, "the quantity is missing")
        header = reading.words.english(table.fields["duration"].header)
        times = _piece_times(times, table, notation, header).combined(quantities, operator.mul)
        formula = "quantity × time per piece"
        if table.has("base_quantity"):
            formula = f"quantity × time ÷ {table.fields['base_quantity'].header}"
    setups = coded("setup", table, notation) if table.has("setup") else None
    whole = left = times.combined(setups, _plus) if setups else times
    formula = f"set-up + {formula}" if setups else formula
    if table.has("done_quantity"):
        shares = _shares_left(table, notation)
        left = times.combined(shares, operator.mul)
        if setups:  # a machine that has made pieces and is still running is set up
            is_set_up = table.is_in("running") & (shares.floats() < 1)
            codes = np.where(is_set_up, len(setups.values), setups.codes)
            left = left.combined(Coded([*setups.values, 0], codes), _plus)
        formula += ", less the pieces that are made" * (min(shares.values) < 1)
    if table.has("remaining"):
        remaining = coded("remaining", table, notation)
        left = left.combined(remaining, lambda time, rest: time if rest is None else rest)
    parts = [] if formula == "time" else [formula]
    parts += [f"in {notation.unit_name}"] if notation.unit_name else []
    return Durations(whole, left, f"Durations are {', '.join(parts)}." if parts else "")


def _plus(time: Exact, more: Exact | None) -> Exact:
    return time + (more or 0)
