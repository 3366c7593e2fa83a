"""A row for each job, with its machines as a list in one cell and its times in another.

Job,Route,Times
K1,"Saw,Lathe","4,7"
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxshop.errors import warn
from jaxshop.readers.cells import Column
from jaxshop.readers.choices import SEPARATORS, items, lengths, spread
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates
from jaxshop.readers.operations import instances_from
from jaxshop.readers.table import Table
from jaxshop.readers.wide import with_job_column
from jaxshop.shop.instance import Instance

RANK = 60

_IN_NAMES = (" - ", "/", "-", " ")
_DECIMAL = re.compile(r"(\d*|\d{1,3}([. ]\d{3})+)(,\d+)?")
_NUMBER = re.compile(r"\.?\d")
_SAMPLE = 200
_BY_STEP = ("operation", "setup", "status", "family", "wait", "move", "overlap", "done_quantity")


def _splits(column: Column) -> Iterator[tuple[str, list[list[str]]]]:
    """For each separator that occurs in a column, the items of its distinct cells."""
    texts = column.texts
    for separator in SEPARATORS:
        if re.search(separator, "\n".join(texts)):
            yield separator, [items(text, separator) for text in texts]


def _separators(table: Table) -> tuple[str, str, int]:
    """Those of the machines and the times by which most of the first rows have two equal lists,
    and how many rows that are."""
    rows = np.arange(min(len(table), _SAMPLE))
    machine, duration = table.fields["machine"].take(rows), table.fields["duration"].take(rows)
    best = ("", "", 0)
    for of_times, times in _splits(duration):
        if not any(len(each) > 1 and all(map(_NUMBER.match, each)) for each in times):
            continue
        for of_machines, machines in _splits(machine):
            counts = lengths(machine, machines)
            matches = int(((counts == lengths(duration, times)) & (counts > 1)).sum())
            if matches > best[2]:
                best = of_machines, of_times, matches
    return best


def _are_names(table: Table, separator: str, odd: np.ndarray) -> bool:
    """Whether a cell beside "4,5" is one machine, as "Saw 1" and "Saw, large" are."""
    if separator in _IN_NAMES or 2 * odd.sum() > len(odd):
        return True
    has_spaces = any(f"{separator} " in text for text in table.fields["machine"].texts)
    return has_spaces and (bool(odd.any()) or not table.has_a_row_for_each_job)


def read(document: Document) -> list[Instance] | None:
    table, reading = document.table, document.reading
    if table is None:
        return None
    by_name = candidates("machine", table.headers, reading)
    machines = by_name or candidates("route", table.headers, reading)
    times = candidates("duration", table.headers, reading)
    if len(machines) != 1 or len(times) != 1:
        return None
    table = table.with_fields(machine=table.others[machines[0]], duration=table.others[times[0]])
    of_machines, of_times, matches = _separators(table)
    if not matches:
        return None
    table, _ = with_job_column(table, {"machine": [table.fields["machine"]]}, reading)
    machine, duration = table.fields["machine"], table.fields["duration"]
    lists = {
        "machine": [items(text, of_machines) for text in machine.texts],
        "duration": [items(text, of_times) for text in duration.texts],
    }
    counts = lengths(machine, lists["machine"])
    for field in _BY_STEP:
        if table.has(field):
            column = table.fields[field]
            fitting = (
                each for _, each in _splits(column) if (lengths(column, each) == counts).all()
            )
            if found := next(fitting, None):
                lists[field] = found
    are_options = table.has("operation") and "operation" not in lists
    if of_machines == r"\|" and (are_options or not table.has_a_row_for_each_job):
        return None
    is_unnumbered = not table.has("operation") and not table.has_a_row_for_each_job
    are_options |= is_unnumbered
    time_counts = lengths(duration, lists["duration"])
    odd = (counts != time_counts) & ~(are_options & (time_counts == 1))
    could_be_decimals = bool(by_name) and all(_DECIMAL.fullmatch(t) for t in duration.texts)
    if could_be_decimals and (reading.decimal == "," or _are_names(table, of_machines, odd)):
        return None
    if odd.any():
        row = int(odd.argmax())
        table.fail(
            row, f"the times {duration.cell(row)!r} do not match the route {machine.cell(row)!r}"
        )
    if could_be_decimals:
        warn(
            "%s: cells such as %r are taken as lists. If they are numbers, pass --decimal ,",
            table.place,
            duration.cell(int(counts.argmax())),
        )
    if is_unnumbered:
        warn("%s: a job has several rows, so a list is a choice of machines.", table.place)
        table = table.with_fields(
            operation=Column.of("", pd.Series(table.jobs).groupby(table.jobs).cumcount())
        )
    layout = (
        f"a row for each {'operation' if are_options else 'job'}, with lists of machines and times"
    )
    return instances_from(spread(table, counts, lists), document.name, reading, layout)
