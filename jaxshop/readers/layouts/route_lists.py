"""A row for each job, with its machines as a list in one cell and its times in another.

Job,Route,Times
K1,"Saw,Lathe","4,7"
"""

import logging
import re
from collections.abc import Iterator

import numpy as np

from jaxshop.readers.cells import Column
from jaxshop.readers.choices import items, lengths, spread
from jaxshop.readers.document import Document
from jaxshop.readers.headers import candidates
from jaxshop.readers.operations import instances_from
from jaxshop.readers.table import Table
from jaxshop.readers.wide import with_job_column
from jaxshop.shop.instance import Instance

RANK = 60

_SEPARATORS = (";", "-+>|=>|→|>", ",", " - ", "/", "-", r"\|", " ")
_IN_NAMES = (" - ", "/", "-", " ")
_DECIMAL = re.compile(r"(\d*|\d{1,3}([. ]\d{3})+)(,\d+)?")
_NUMBER = re.compile(r"\.?\d")
_SAMPLE = 200

logger = logging.getLogger("jaxshop")


def _splits(column: Column) -> Iterator[tuple[str, list[list[str]]]]:
    """For each separator that occurs in a column, the items of its distinct cells."""
    texts = column.texts
    for separator in _SEPARATORS:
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
    table, steps = with_job_column(table, {"machine": [table.fields["machine"]]}, reading)
    machine, duration = steps["machine"][0], table.fields["duration"]
    lists = {
        "machine": [items(text, of_machines) for text in machine.texts],
        "duration": [items(text, of_times) for text in duration.texts],
    }
    counts = lengths(machine, lists["machine"])
    odd = counts != lengths(duration, lists["duration"])
    # "Saw 1" or "Saw, large" beside "4,5" is one machine and one number.
    could_be_decimals = bool(by_name) and all(_DECIMAL.fullmatch(t) for t in duration.texts)
    if could_be_decimals and (odd.any() or of_machines in _IN_NAMES or reading.decimal == ","):
        return None
    for field in ("operation", "setup", "status", "family"):
        if table.has(field):
            column = table.fields[field]
            splits = [
                each for _, each in _splits(column) if (lengths(column, each) == counts).all()
            ]
            if splits:
                lists[field] = splits[0]
            elif field == "operation":
                return None  # the lists are the options of one operation
    if of_machines == r"\|" and not table.has_a_row_for_each_job:
        return None
    if odd.any():
        row = int(odd.argmax())
        table.fail(
            row, f"the times {duration.cell(row)!r} do not match the route {machine.cell(row)!r}"
        )
    if could_be_decimals:
        logger.warning(
            "%s: cells such as %r are taken as lists. If they are numbers, pass --decimal ,",
            table.place,
            duration.cell(int(counts.argmax())),
        )
    layout = "a row for each job, with lists of its machines and times"
    return instances_from(spread(table, counts, lists), document.name, reading, layout)
