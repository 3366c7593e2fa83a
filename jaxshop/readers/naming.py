"""Making fields of a table's columns, by their headers and by what is in them."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jaxshop.errors import InputError, suggestion
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.dates import ORDERS, parse_date
from jaxshop.readers.foreign import refusal
from jaxshop.readers.headers import candidates, is_per_piece, series, unnumbered, words
from jaxshop.readers.options import FIELDS, Reading
from jaxshop.readers.status import state_of
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import last_filled
from jaxshop.readers.units import with_unit_fields

_SNAPSHOT = re.compile("snapshot|as.?of|export|extract", re.IGNORECASE)


def _could_hold(field: str, column: Column, table: Table, reading: Reading) -> bool:
    """Whether the cells bear out a header that has other meanings too: "Ship" may hold "Air"."""
    texts = [text for text in column.texts[:1000] if text.casefold() not in NOTHING]
    if not texts or candidates(field, [column.header], replace(reading, conventions=1)):
        return True
    if field in ("setup", "quantity", "remaining"):
        return any(re.match(r"[-+.,]?\d", text) for text in texts)
    if field in ("release", "due") and not re.search("due|release|date", column.header.lower()):
        return any(parse_date(text, order) for text in texts for order in ORDERS)
    if field == "operation":
        return any(re.search(r"\d", text) for text in texts)
    if field == "status" and words(column.header) == ("state",):
        return any(map(state_of, texts))
    return field != "instance" or bool(candidates("start", table.headers, reading))


def _matters(field: str, table: Table, reading: Reading) -> bool:
    """Whether a table cannot be read while two columns could be the field."""
    if field == "quantity":
        return bool(reading.per_piece) or any(map(is_per_piece, table.headers))
    return field not in ("family", "start")


def _column_of(
    field: str, table: Table, taken: Iterable[Column], reading: Reading
) -> Column | None:
    headers, wanted = table.headers, reading.columns.get(field)
    while found := [table.others[place] for place in candidates(field, headers, reading)]:
        if fitting := [column for column in found if _could_hold(field, column, table, reading)]:
            found = [column for column in fitting if wanted or column not in taken]
            break
        headers = ["" if c in found else h for h, c in zip(headers, table.others, strict=True)]
    if len(found) > 1 and not wanted and not _matters(field, table, reading):
        return None
    if len(found) > 1:
        first, second = (column.header for column in found[:2])
        advice = f'Say which with --column "{field}=HEADER", or rename one'
        raise InputError(
            f"{table.header_place}: both {first!r} and {second!r} could be the {field}. "
            f"{'Rename one' if first == second else advice}."
        )
    if wanted and not found:
        raise InputError(
            f"{table.header_place}: there is no column {wanted!r}.{suggestion(wanted, headers)}"
        )
    return found[0] if found else None


def _side_by_side(header: str, columns: Iterable[Column], separator: str) -> Column:
    rows = zip(*(column.cells() for column in columns), strict=True)
    cells = (separator.join(c for c in row if c.casefold() not in NOTHING) for row in rows)
    return Column.of(header, list(cells))


def with_named_columns(table: Table, reading: Reading, skipped: Iterable[str] = ()) -> Table:
    """Make a field of each column whose header names one, but for those in `skipped`."""
    named: dict[str, Column] = {}
    for field in FIELDS:
        is_open = field not in table.fields and field not in skipped
        if is_open and (column := _column_of(field, table, named.values(), reading)):
            named[field] = column
    if "start" in named and "instance" not in {*named, *reading.columns}:
        start = named["start"]
        is_snapshot = "start" in reading.columns or _SNAPSHOT.search(start.header)
        if is_snapshot and len(set(start.texts) - {""}) > 1:  # each date is a book
            named["instance"] = start
    if "alternative" not in named and (places := series("alternative", table.headers, reading)):
        parts = [table.others[place] for place in places]
        named["alternative"] = _side_by_side(listed([c.header for c in parts]), parts, "|")
        table = table.with_fields(parts)
    in_order, table = table.others, table.with_fields(**named)
    has_order = ("order",) in map(words, table.headers)
    if has_order and "operation" not in {*table.fields, *reading.columns}:
        raise InputError(
            f"{table.header_place}: the column 'order' may or may not be the order of operations. "
            'If it is, pass --column "operation=order"; if it is not, pass --column "operation=".'
        )
    return with_unit_fields(table, in_order) if reading.conventions > 1 else table


def with_joined_job(table: Table, reading: Reading) -> Table:
    """With one column in place of several, if the user names the job as in "Order+Line"."""
    wanted = reading.columns.get("job", "")
    if "+" not in wanted or candidates("job", table.headers, reading):
        return table
    by_words = {words(column.header): column for column in table.others}
    if not all(words(part) in by_words for part in wanted.split("+")):
        return table
    *outer, last = parts = [by_words[words(part)] for part in wanted.split("+")]
    # An order may be written only above the first of its lines.
    own_rows = np.arange(len(table))
    outer = [each.take(np.where(last.filled, last_filled(each), own_rows)) for each in outer]
    job = _side_by_side(wanted, [*outer, last], "/")
    return replace(table, others=[job, *(c for c in table.others if c not in parts)])


def require(table: Table, *fields: str) -> None:
    """Raise an InputError for the first field that has no column."""
    headers = [column.header for column in [*table.fields.values(), *table.others]]
    used = {word for header in headers for word in words(header)}
    has_ends = used & {"start", "begin"} and used & {"end", "finish"}
    if has_ends and "duration" in fields and "duration" not in table.fields:
        raise refusal(
            table.header_place,
            "this seems to be a finished plan, with starts and ends. To plan it again, give it a "
            "column Duration",
        )
    for field in fields:
        if field in table.fields:
            continue
        shown = listed([repr(header[:40]) for header in headers if header], 20)
        cause = f"no column holds the {field}; the headers are {shown}"
        stems = [unnumbered(header)[0] for header in table.headers if header]
        if field != "job" and len(set(stems)) < len(stems):
            # To name one of these columns would lose the operations in the others.
            raise refusal(
                table.header_place,
                f"{cause}. This seems to be a row for each job, which is read if the headers come "
                "in pairs: Machine 1, Time 1, Machine 2, Time 2",
            )
        raise refusal(table.header_place, f'{cause}. Name it with --column "{field}=HEADER"')
