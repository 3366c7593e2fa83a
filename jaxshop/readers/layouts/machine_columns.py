"""A row for each job and a column for each machine: a flow shop. Or the same, turned.

    Job,Saw,Lathe
    K1,4,7

With a column for the operation, a row is an operation, and the machines with a time its options.
"""

import logging
import re
from dataclasses import replace

import numpy as np

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates, header_unit, likeness, series, words
from jaxshop.readers.operations import instances_from
from jaxshop.readers.options import FIELDS
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import TOTAL
from jaxshop.readers.wide import job_place, unfolded, with_job_column
from jaxshop.shop.instance import Instance

RANK = 70

_NO_MACHINES = {"priority", "prio", "price", "cost", "value", "customer", "id", "no", "number"}
_NO_MACHINES |= {"date", "week", "year", "total", "sum", "unnamed"}
_TIME = re.compile(r"[\d.,:]+( ?(h|hrs?|min|s))?|[xX]")

logger = logging.getLogger("jaxshop")


def read(document: Document) -> list[Instance] | None:
    table, reading = document.table, document.reading
    if table is None or reading.columns.get("machine") or reading.columns.get("duration"):
        return None
    if (
        candidates("machine", table.headers, reading) == [0]
        and likeness(table.headers, reading) == 1
    ):
        table = _turned(table)
    job = job_place(table, reading)
    if job is None or candidates("machine", table.headers, reading):
        return None
    named = {job, *(p for field in FIELDS for p in candidates(field, table.headers, reading))}
    times = [c for p, c in enumerate(table.others) if p not in named and _holds_times(c)]
    sums = [table.others[place] for place in candidates("duration", table.headers, reading)]
    is_by_step = series("duration", [column.header for column in times], reading)
    if len(times) < 2 or is_by_step or not all(_is_sum(column, times) for column in sums):
        return None
    sums += [column for column in table.others if TOTAL.fullmatch(column.header)]
    table, steps = with_job_column(table.with_fields([*times, *sums]), {"duration": times}, reading)
    if not (table.has("operation") or table.has_a_row_for_each_job):
        return None
    names = [
        re.sub(r" ?[(\[].*[)\]]$", "", c.header) if header_unit(c.header) else c.header
        for c in times
    ]
    layout = "a row for each operation, with a time for each machine that can do it"
    if not table.has("operation"):
        layout = "a flow shop, in which a job skips a machine that has no time for it"
        logger.warning(
            "%s: no column names the machine, so these are taken as machines that every job visits "
            "in this order: %s.",
            table.place,
            listed(names, 20),
        )
    machines = [Column("", [name], np.zeros(len(table), np.int64)) for name in names]
    table = unfolded(table, {**steps, "machine": machines})
    return instances_from(table, document.name, reading, layout)


def _holds_times(column: Column) -> bool:
    """Whether most of its cells are times. Any other is then reported as a fault."""
    given = [text for text in column.texts if text.casefold() not in NOTHING]
    is_machine = bool(column.header) and not _NO_MACHINES & {*words(column.header)}
    return is_machine and 2 * sum(bool(_TIME.fullmatch(text)) for text in given) >= len(given) > 0


def _is_sum(total: Column, times: list[Column]) -> bool:
    def numbers(column: Column) -> np.ndarray:
        texts = [text.replace(",", ".") for text in column.texts]
        values = [float(text) if re.fullmatch(r"\d*\.?\d+", text) else 0 for text in texts]
        return np.array(values)[column.codes]

    return np.allclose(numbers(total), np.sum([numbers(column) for column in times], axis=0))


def _turned(table: Table) -> Table:
    """A table with a row for each machine and a column for each job, the other way round."""
    machines, *jobs = table.others
    if len(machines.texts) < len(table) or not all(map(_holds_times, jobs[:2])) or len(jobs) < 2:
        return table
    cells = Column.joined("", jobs)
    columns = [
        replace(cells.take(np.arange(len(jobs)) * len(table) + row), header=machines.cell(row))
        for row in range(len(table))
    ]
    names = [job.header for job in jobs]
    return Table.of(
        table.place,
        [Column.of("Job", names), *columns],
        names,
        row_word="column",
        delimiter=table.delimiter,
    )
