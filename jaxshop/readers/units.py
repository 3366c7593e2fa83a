"""Units of time that stand in a column of their own, as ERP systems export them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxshop.readers.cells import Column
from jaxshop.readers.headers import TIME_FIELDS, header_unit, words
from jaxshop.readers.options import UNITS, unit_name
from jaxshop.readers.table import Table
from jaxshop.readers.vocabulary import Vocabulary
from jaxshop.shop.names import name_key

_HEADER_WORDS = {"unit", "units", "uom", "un", "um"}
_ERP_CODES = {"hur": "hours", "std": "hours"}


def _unit(text: str, known: Vocabulary) -> str:
    return unit_name(name_key(known.english(text)).rstrip(".")) or _ERP_CODES.get(
        name_key(text), ""
    )


def holds_units(column: Column, known: Vocabulary) -> bool:
    is_named = not _HEADER_WORDS.isdisjoint(words(known.english(column.header)))
    return is_named and any(_unit(text, known) for text in column.texts)


def _is_of_any_time(units: Column, known: Vocabulary) -> bool:
    """Whether it is of the durations wherever it stands. "H" among "PC" is of the quantity."""
    is_plain = {*words(known.english(units.header))} <= _HEADER_WORDS | {"time", "of", "measure"}
    is_plain = is_plain and holds_units(units, known)
    return is_plain and all(_unit(text, known) for text in units.texts if text)


def _measured(units: Column, in_order: Sequence[Column], known: Vocabulary) -> Column | None:
    """The column that "Run time unit" names, or else the one to the left of the units."""
    rest = tuple(word for word in words(known.english(units.header)) if word not in _HEADER_WORDS)
    named = [c for c in in_order if rest and words(known.english(c.header)) == rest]
    left = [c for c in in_order[: in_order.index(units)] if not holds_units(c, known)]
    return next(iter(named + left[-1:]), None)


def with_unit_fields(table: Table, in_order: Sequence[Column], known: Vocabulary) -> Table:
    """Make a field "NAME unit" of each column of units that belongs to a field of times.

    `in_order` has the columns from left to right.
    """
    units_of = {_measured(c, in_order, known): c for c in table.others if holds_units(c, known)}
    times = {field: table.fields.get(field) for field in TIME_FIELDS}
    found = {f"{field} unit": units_of[c] for field, c in times.items() if c and c in units_of}
    return table.with_fields(**found)


def with_row_units(table: Table, known: Vocabulary, strict: bool = True) -> Table:
    """Check the units of each row, and put the usual one at the end of its field's header.

    Times without units of their own, in a header or in a column, share those of the durations.
    Unless `strict`, a time with an unknown unit becomes "?".
    """
    loose = [column for column in table.others if _is_of_any_time(column, known)]
    if loose and "duration unit" not in table.fields:
        table = table.with_fields(**{"duration unit": loose[0]})
    shared = table.fields.get("duration unit")
    for field in filter(table.has, TIME_FIELDS):
        times = table.fields[field]
        own = header_unit(known.english(times.header), anywhere=True)
        if not (given := table.fields.get(f"{field} unit", None if own else shared)):
            continue
        units = given.map(lambda text: _unit(text, known))
        odd = ~units.filled & times.where(lambda text: text.strip("0.,-"))
        if odd.any() and not strict:
            times = Column.of(times.header, np.where(odd, "?", times.cells()))
        elif odd.any():
            row = int(odd.argmax())
            table.fail(
                row,
                f"{given.cell(row)!r} in the column {given.header!r} is not one of "
                f"{', '.join(UNITS)}. If that column is not about times, rename it",
            )
        usual = units.texts[np.bincount(units.codes, units.filled).argmax()]
        times = times if own or not usual else replace(times, header=f"{times.header} in {usual}")
        table = table.with_fields(**{field: times, f"{field} unit": units})
    return table
