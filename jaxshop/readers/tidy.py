"""What a table has for human eyes: totals, footers, and orders that are named only once."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Int

from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import JOB_FIELDS
from jaxshop.readers.numbers import parse_number
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table

_WORD = r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal)"
TOTAL = re.compile(rf"\W*{_WORD}(\W+(hours|minutes|time|work|h|min))*\W*", re.IGNORECASE)
_SUBTOTAL = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)
_DITTO = {'"', "''", "〃", "„", "”", '-"-', "ditto"}


def _any(rows: int, masks: Sequence[np.ndarray]) -> Bool[np.ndarray, " rows"]:
    return np.asarray(np.any([np.zeros(rows, bool), *masks], axis=0))


def _is_name(text: str) -> bool:
    return text.casefold() not in NOTHING and not TOTAL.fullmatch(text)


def is_sum(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether `total` is the sum of `parts` along their first axis. Both hold texts.

    >>> is_sum(np.array("4,5"), np.array(["3", "-", "1,5"]))
    True
    """
    number = np.vectorize(lambda t: float(parse_number(t.replace(",", ".")) or 0), [float])
    return bool(number(total).any() and np.allclose(number(total), number(parts).sum(axis=0)))


def _totals_by_name(table: Table, machines: Sequence[Column]) -> Bool[np.ndarray, " rows"]:
    """The rows whose job is "Total". One may say "All" or a count in place of a machine, but if
    it names real machines, it may be the order of a customer called Total."""
    job = table.fields["job"]
    total = job.where(TOTAL.fullmatch)
    real = {
        t for column in machines if total.any() for t in column.take(np.flatnonzero(~total)).texts
    }
    for row in np.flatnonzero(total).tolist():
        named = {column.cell(row) for column in machines if _is_name(column.cell(row))}
        if named and (named <= real or not real):
            total[row] = False
            warn(
                "%s, %s: %r names a machine, so it is taken as a job. If it is a total, delete it.",
                table.place,
                table.where(row),
                job.cell(row),
            )
    return total


def without_totals(table: Table, machines: Sequence[Column]) -> Table:
    """Leave out totals and footers. `machines` are the columns that name machines, if any."""
    count, total = len(table), _totals_by_name(table, machines)
    idle = ~_any(count, [column.where(_is_name) for column in machines])
    if not idle.any():
        return table.without(total, "with a total")
    columns = [*table.fields.values(), *table.others]
    if machines:
        total |= idle & _any(count, [column.where(_SUBTOTAL.search) for column in columns])
    is_alone = np.sum([column.filled for column in columns], axis=0) == 1
    is_prose = _any(count, [c.where(lambda t: t.count(" ") > 1 or ": " in t) for c in columns])
    remark = idle & is_alone & is_prose & ~total
    footer = np.logical_and.accumulate(remark[::-1])[::-1]
    # A printed list has them on each page. But where orders are named once, it may be a heading.
    remark = remark if machines and table.fields["job"].filled[~idle].all() else footer
    # The last row may be a total with no label, or with one in another language.
    last = count - 1 - int(footer.sum())
    if last > 1 and idle[last] and not (table.has("operation") and table.cell("operation", last)):
        times = table.fields["duration"].cells() if "duration" in table.fields else None
        adds_up = times is not None and is_sum(times[last], times[:last][~total[:last]])
        total[last] |= adds_up or not table.cell("job", last)
    return table.without(total, "with a total").without(remark[~total], "with only a remark")


def last_filled(column: Column) -> Int[np.ndarray, " rows"]:
    """For each row, the nearest at or above it that is not empty, or -1."""
    return np.maximum.accumulate(np.where(column.filled, np.arange(len(column.codes)), -1))


def _is_written_once(column: Column) -> bool:
    """Whether cells are empty, and no name stands twice in a row: then a gap is no slip."""
    repeats = np.diff(column.keys[column.filled]) == 0
    return bool(column.filled[0] and not column.filled.all() and not repeats.any())


def with_jobs_filled_down(table: Table) -> Table:
    """Give a row without a job that of the row above, if each job is written only once."""
    if table.has("instance") and _is_written_once(books := table.fields["instance"]):
        table = table.with_fields(instance=books.take(last_filled(books)))
    job = table.fields["job"]
    if not _DITTO.isdisjoint(job.texts):
        job = job.map(lambda text: "" if text in _DITTO else text)
        return table.with_fields(job=job.take(last_filled(job)))
    if job.filled.all() or not job.filled[0]:
        return table
    if (np.diff(table.jobs[job.filled]) == 0).any():
        return table
    if table.has("operation"):  # numbers that begin again belong to a job that lost its name
        steps = table.fields["operation"]
        numbers = [float(t) if re.fullmatch("[0-9]{1,15}", t) else np.nan for t in steps.texts]
        again = np.diff(np.array(numbers)[steps.codes], prepend=0) < 0
        if (again := again & ~job.filled).any():
            table.fail(int(again.argmax()), "the job is missing")
    note = f"Rows without a job belong to the job above them: {(~job.filled).sum():,}."
    return table.with_fields(job=job.take(last_filled(job))).noting(note)


def without_keeping_job_values(table: Table, rows: Bool[np.ndarray, " rows"], reason: str) -> Table:
    """Leave rows out. What was written only there for their job goes to its other rows."""
    if not rows.any():
        return table
    moved = {}
    for field in table.fields.keys() & {*JOB_FIELDS, "start"}:
        column = table.fields[field]
        sources = np.full(table.jobs.max() + 1, -1)
        given = np.flatnonzero(rows & column.filled)
        sources[table.jobs[given]] = given
        sources[table.jobs[~rows & column.filled]] = -1
        source = sources[table.jobs]
        moved[field] = column.take(np.where(source < 0, np.arange(len(table)), source))
    return table.with_fields(**moved).without(rows, reason)


def tidied(table: Table, machines: Sequence[Column], reading: Reading) -> Table:
    """A table without totals, and with a job in each row that the user meant to have one."""
    if reading.conventions == 1:
        return table
    table = without_totals(table, machines)
    named = table.fields["job"].filled
    table = with_jobs_filled_down(table)
    if named.all() or not {"machine", "duration"} <= table.fields.keys():
        return table
    # An order may have a row of its own, above those of its operations.
    empty = ~(table.fields["duration"].filled | table.fields["machine"].filled)
    heading = named & empty & np.append(~named[1:], False)
    return without_keeping_job_values(table, heading, "with only an order's heading")
