"""Units of time that stand in a column of their own, as ERP systems export them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxshop.readers.cells import Column
from jaxshop.readers.headers import TIME_FIELDS, header_unit, words
from jaxshop.readers.options import unit_name
from jaxshop.readers.table import Table

_HEADER_WORDS = {"unit", "units", "uom", "un", "um"}
_ERP_CODES = {"hur": "hours", "std": "hours"}


def _unit(text: str) -> str:
    return unit_name(text.rstrip(".")) or _ERP_CODES.get(text.lower(), "")


def _holds_units(column: Column) -> bool:
    is_named = not _HEADER_WORDS.isdisjoint(words(column.header))
    return is_named and any(column.texts) and all(_unit(text) for text in column.texts if text)


def _measured(units: Column, in_order: Sequence[Column]) -> Column | None:
    """The column that "Run time unit" names, or else the one to the left of the units."""
    rest = [word for word in words(units.header) if word not in _HEADER_WORDS]
    named = [c for c in in_order if c is not units and rest and [*words(c.header)] == rest]
    left = [column for column in in_order[: in_order.index(units)] if not _holds_units(column)]
    return next(iter(named + left[-1:]), None)


def with_unit_columns(table: Table, in_order: Sequence[Column]) -> Table:
    """Give a field of times the field "NAME unit", and its usual unit at the end of its header.

    `in_order` has the columns from left to right. Times without units of their own, in a header
    or in a column, share those of the durations.
    """
    columns = list(filter(_holds_units, table.others))
    units_of = {_measured(column, in_order): column for column in columns}
    is_loose = len(columns) == 1 and not units_of.keys() & {*table.fields.values()}
    if is_loose and not {*words(columns[0].header)} - _HEADER_WORDS - {"time", "of", "measure"}:
        units_of = {table.fields.get("duration"): columns[0]}
    shared = units_of.get(table.fields["duration"]) if "duration" in table.fields else None
    for field in filter(table.has, TIME_FIELDS):
        times = table.fields[field]
        own = header_unit(times.header, anywhere=True)
        if given := units_of.get(times, None if own else shared):
            units = given.map(_unit)
            usual = units.texts[np.bincount(units.codes[units.filled]).argmax()]
            times = times if own else replace(times, header=f"{times.header} in {usual}")
            table = table.with_fields([given], **{field: times, f"{field} unit": units})
    return table
