"""A workbook with a sheet of orders, and one with the routing of each part that they are for.

Orders                 Routings
Order  Part   Qty      Part   Op  Machine  Minutes per piece
K1     Shaft  5        Shaft  10  Saw      2
"""

from dataclasses import replace

import numpy as np

from jaxshop.arrays import ranges
from jaxshop.readers.cells import Column
from jaxshop.readers.document import Document
from jaxshop.readers.headers import REQUIRED, candidates, words
from jaxshop.readers.layouts import read_document
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import Sheet, check_size
from jaxshop.readers.table import Table
from jaxshop.readers.tidy import last_filled, tidied
from jaxshop.shop.instance import Instance

RANK = 19

_PARTS = {"part", "product", "item", "material", "article", "sku", "routing"}


def _fields(sheet: Sheet, reading: Reading) -> set[str]:
    return {field for field in REQUIRED if candidates(field, sheet.headers, reading)}


def read(document: Document) -> list[Instance] | None:
    sheets, reading = [sheet for sheet in document.workbook if sheet.first_rows], document.reading
    if reading.sheet or any(sheet.likeness == len(REQUIRED) for sheet in sheets):
        return None
    pairs = [
        (orders, routings, header)
        for orders in sheets
        if _fields(orders, reading) - {"duration"} == {"job"}
        for routings in sheets
        if _fields(routings, reading) == {"machine", "duration"}
        for header in map(words, orders.headers)
        if _PARTS.intersection(words(reading.words.english(" ".join(header))))
        if header in map(words, routings.headers)
    ]
    if not pairs or len({pair[:2] for pair in pairs}) > 1:
        return None
    orders, routings, header = pairs[0]
    table = _joined(orders.table, routings.table, header, reading)
    table = document.with_other_sheets(table, [orders, routings])
    table = table.noting(f"Each order in the sheet {orders.title} has the rows of its part.")
    return read_document(replace(document, workbook=(), given_table=table))


def _column(table: Table, header: tuple[str, ...]) -> Column:
    return next(column for column in table.others if words(column.header) == header)


def _is_of_the_step(column: Column, routings: Table, reading: Reading) -> bool:
    """Whether the routings have a description too, which then tells their steps apart."""
    is_shared = words(column.header) in map(words, routings.headers)
    return is_shared and bool(candidates("description", [column.header], reading))


def _joined(orders: Table, routings: Table, header: tuple[str, ...], reading: Reading) -> Table:
    """For each order, the rows of its part's routing, with the order's columns beside them."""
    job = orders.others[candidates("job", orders.headers, reading)[0]]
    orders = tidied(orders.with_fields(job=job), [_column(orders, header)], reading)
    if "" in orders.fields["job"].texts:
        orders.fail_at("job", "", "the job is missing")
    ordered, routed = _column(orders, header), _column(routings, header)
    if not orders.has_a_row_for_each_job:  # each line of an order is a job
        names = orders.fields["job"].cells() + "/" + ordered.cells()
        orders = orders.with_fields(job=Column.of(job.header, names))
    routed = routed.take(last_filled(routed))  # a part may be written once
    keys = Column.joined("", [routed, ordered]).keys
    parts, wanted = keys[: len(routings)], keys[len(routings) :]
    counts = np.bincount(parts, minlength=keys.max() + 1)
    if (unknown := counts[wanted] == 0).any():
        row = int(unknown.argmax())
        orders.fail(row, f"{ordered.header} {ordered.cell(row)!r} has no routing")
    check_size(int(counts[wanted].sum()), len(orders.others), orders.place)
    firsts = np.cumsum(counts) - counts
    steps = np.argsort(parts, kind="stable")[ranges(firsts[wanted], counts[wanted])]
    orders = orders.take(np.repeat(np.arange(len(orders)), counts[wanted]))
    ours = [c for c in orders.others if not candidates("duration", [c.header], reading)]
    ours = [c for c in ours if not _is_of_the_step(c, routings, reading)]
    unused = np.setdiff1d(np.arange(len(routings)), steps)
    left_out = (routings.tally(unused, "for parts that no order has"),) if len(unused) else ()
    table, known = (
        replace(routings.take(steps), left_out=left_out),
        {words(column.header) for column in ours},
    )
    rest = [column for column in table.others if words(column.header) not in known]
    ours = [column for column in ours if words(column.header) != header]
    if candidates("part", [ordered.header], reading):
        table = table.with_fields(part=_column(orders, header))
    return replace(table, others=[orders.fields["job"], *ours, *rest])
