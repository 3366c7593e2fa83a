"""Making fields of a table's columns, by their headers and by what is in them."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jaxshop.errors import InputError
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.dates import ORDERS, parse_date
from jaxshop.readers.headers import (
    COUNT_FIELDS,
    DATE_FIELDS,
    TIME_FIELDS,
    WAIT_FIELDS,
    all_candidates,
    candidates,
    header_unit,
    is_of_kind,
    is_per_piece,
    is_plain,
    series,
    words,
)
from jaxshop.readers.missing import require_mapped
from jaxshop.readers.numbering import numbering_column
from jaxshop.readers.options import FIELDS, Reading
from jaxshop.readers.status import state_of
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import last_filled
from jaxshop.readers.units import with_unit_fields

_SNAPSHOT = re.compile("snapshot|as.?of|export|extract", re.IGNORECASE)


def _could_hold(field: str, column: Column, table: Table, reading: Reading) -> bool:
    """Whether the cells bear out a header that has other meanings too: "Ship" may hold "Air"."""
    texts = [text for text in column.texts[:1000] if text.casefold() not in NOTHING]
    if not texts or is_plain(field, column.header, reading):
        return True
    header = reading.words.english(column.header).lower()
    if field == "earliest" and reading.columns.get("release") == "":
        return not candidates("release", [header], reading.plain)
    if field == "base_quantity" and "lot" in header:  # as Business Central means it
        return any(words(each) == ("input", "quantity") for each in table.headers)
    if field in WAIT_FIELDS and not (
        re.search("time|wait|lag", header) or header_unit(header, True)
    ):
        return False  # "Transport" may be a cost
    if field == "description":
        return any(re.search(r"[^\W\d]", text) for text in texts)
    if field == "assembly" and not re.search("seq|asm", header):  # or a machine, or a tick
        return "0" in texts and all(map(str.isdigit, texts)) and _splits(column, table, reading)
    if field in (*TIME_FIELDS[1:], *COUNT_FIELDS, "overlap", "assembly"):
        return any(re.match(r"[-+.,]?\d|P(\d+D)?T\d", text) for text in texts)
    if field in DATE_FIELDS and not re.search("due|release|date|earliest$", header):
        spelt = map(reading.words.english, texts)
        return field == "start" or any(parse_date(t, order) for t in spelt for order in ORDERS)
    if field == "operation":
        return any(re.search(r"\d", text) for text in texts)
    if field == "unit":  # and not one of time or of measure
        return all(re.fullmatch(r"(.*[ #-])?\d{1,3}(\.0)?", text) for text in texts)
    if field == "resource_type":
        return any(is_of_kind("helper", text, reading) for text in texts)
    if field == "status" and words(header) == ("state",):
        return any(state_of(text, reading) for text in texts)
    return field != "instance" or bool(candidates("start", table.headers, reading))


def _splits(column: Column, table: Table, reading: Reading) -> bool:
    """Whether a column tells apart rows that have one job and one operation number."""
    steps = [table.others[place] for place in candidates("operation", table.headers, reading)]
    if not (step := table.fields.get("operation") or next(iter(steps), None)):
        return False
    table = table.with_fields(operation=step, split=column)
    return bool(
        table.groups("job", "operation", "split").max() > table.groups("job", "operation").max()
    )


def _matters(field: str, table: Table, reading: Reading) -> bool:
    """Whether a table cannot be read while two columns could be the field."""
    if field == "quantity":
        headers = map(reading.words.english, table.headers)
        return bool(reading.per_piece) or any(map(is_per_piece, headers))
    return field not in ("family", "start", "unit", "base_quantity")


def _column_of(
    field: str, table: Table, taken: Iterable[Column], reading: Reading
) -> Column | None:
    wanted, found = reading.columns.get(field), []
    for places in all_candidates(field, table.headers, reading):
        free = [table.others[p] for p in places if wanted or table.others[p] not in taken]
        if found := [column for column in free if _could_hold(field, column, table, reading)]:
            break
    if len(found) > 1 and not wanted:
        if not _matters(field, table, reading):
            return None
        found = found[:1] if field in ("part", "description", "resource_type") else found
    if len(found) > 1:
        first, second = (column.header for column in found[:2])
        advice = f'Say which with --column "{field}=HEADER", or rename one'
        raise InputError(
            f"{table.header_place}: both {first!r} and {second!r} could be the {field}. "
            f"{'Rename one' if first == second else advice}."
        )
    return found[0] if found else None


def _with_work_orders_as_steps(table: Table, reading: Reading) -> Table:
    """In Odoo, a work order is one operation of a manufacturing order."""
    if {"job", "operation"} & {*reading.columns, *table.fields}:
        return table
    named = {"".join(words(reading.words.english(c.header))): c for c in table.others}
    above = [named[key] for key in named if key in reading.words.kinds["above_work_order"]]
    if len(above) != 1 or "workorder" not in named:
        return table
    both = table.with_fields(job=above[0], operation=named["workorder"])
    if not candidates("operation", table.headers, reading):
        return both
    if both.groups("job", "operation").max() + 1 == len(table):
        return table.with_fields(job=above[0])
    return table


def _with_machine_centres(table: Table, reading: Reading) -> Table:
    """Business Central has the machine in "No.", and in "Type" whether it is a work centre."""
    named = {words(column.header): column for column in table.others}
    if "machine" in {*reading.columns, *table.fields} or not {("type",), ("no",)} <= named.keys():
        return table
    kinds = {"".join(words(text)) for text in named["type",].texts if text}
    if not kinds or not kinds <= reading.words.kinds["centre"]:
        return table
    if all(k.startswith("work") for k in kinds) and candidates("machine", table.headers, reading):
        return table
    return table.with_fields([named["type",]], machine=named["no",])


def _with_operation_numbers(table: Table, reading: Reading) -> Table:
    """Of several columns that could be the operation, take the one that orders the routes."""
    if "operation" in reading.columns or "job" not in table.fields:
        return table
    tiers = [
        [table.others[place] for place in places]
        for places in all_candidates("operation", table.headers, reading)
    ]
    own = [[table.fields["operation"]]] if "operation" in table.fields else []
    chosen = numbering_column(table, [*own, *tiers], reading)
    if chosen is None:
        return table
    first = [*own, *tiers][0]
    table = (table.without_field("operation") if own else table).with_fields(operation=chosen)
    names = [c for c in first if c is not chosen and not all(map(str.isdigit, c.texts))]
    return table.with_fields(**{"operation name": names[0]}) if names else table


def _side_by_side(header: str, columns: Iterable[Column], separator: str) -> Column:
    rows = zip(*(column.cells() for column in columns), strict=True)
    cells = (separator.join(c for c in row if c.casefold() not in NOTHING) for row in rows)
    return Column.of(header, list(cells))


def with_named_columns(table: Table, reading: Reading, skipped: Iterable[str] = ()) -> Table:
    """Make a field of each column whose header names one, but for those in `skipped`."""
    named: dict[str, Column] = {}
    in_order = table.others
    if reading.conventions > 2:
        table = _with_machine_centres(_with_work_orders_as_steps(table, reading), reading)
        if "job" not in table.fields and (job := _column_of("job", table, (), reading)):
            table = replace(table, fields={**table.fields, "job": job})
            named["job"] = job
        table = _with_operation_numbers(table, reading)
    for field in FIELDS:
        is_open = field not in table.fields and field not in skipped
        if is_open and (column := _column_of(field, table, named.values(), reading)):
            named[field] = column
    known = {*named, *table.fields, *skipped}
    require_mapped(table, [field for field in reading.columns if field not in known], reading)
    if "start" in named and "instance" not in {*named, *reading.columns}:
        start = named["start"]
        is_snapshot = "start" in reading.columns or _SNAPSHOT.search(start.header)
        if is_snapshot and len(set(start.texts) - {""}) > 1:  # each date is a book
            named["instance"] = start
    if "alternative" not in named and (places := series("alternative", table.headers, reading)):
        parts = [table.others[place] for place in places]
        named["alternative"] = _side_by_side(listed([c.header for c in parts]), parts, "|")
        table = table.with_fields(parts)
    table = table.with_fields(**named)
    has_order = ("order",) in map(words, table.headers)
    if has_order and "operation" not in {*table.fields, *reading.columns}:
        raise InputError(
            f"{table.header_place}: the column 'order' may or may not be the order of operations. "
            'If it is, pass --column "operation=order"; if it is not, pass --column "operation=".'
        )
    return with_unit_fields(table, in_order, reading.words) if reading.conventions > 1 else table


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
