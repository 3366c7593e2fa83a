"""The names in a table, and the order of each job's operations."""

import logging
import re

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.readers.cells import Column
from jaxshop.readers.numbers import parse_number
from jaxshop.readers.table import Table, listed
from jaxshop.shop.names import name_key, natural_key

logger = logging.getLogger("jaxshop")


def without_point_zero(names: Column) -> Column:
    """In a column of numbers that has gaps, pandas writes the machine 2 as 2.0."""
    if not all(re.fullmatch(r"\d+(\.0+)?|", text) for text in names.texts):
        return names
    return names.map(lambda text: text.partition(".")[0])


def distinct_names(table: Table, field: str) -> np.ndarray:
    """The name that each of a field's `keys` stands for, as it is first written."""
    column = table.fields[field]
    if "" in column.texts and field != "family":
        table.fail_at(field, "", f"the {field} is missing")
    keys = np.zeros(len(column.texts), np.int64)
    keys[column.codes] = column.keys
    names = np.array(column.texts, object)[np.unique(keys, return_index=True)[1]]
    bare = [name_key(name).strip(" .,;:'\"").lstrip("0") for name in names]
    for texts, groups, taken in (
        (column.texts, keys, f"one {field}"),
        (names, pd.factorize(np.array(bare, object))[0], f"two {field}s"),
    ):
        if len(repeats := np.flatnonzero(groups != np.arange(len(groups)))):
            pair = texts[groups[repeats[0]]], texts[repeats[0]]
            logger.warning("%s: %r and %r are taken as %s.", table.place, *pair, taken)
    return names


def operation_ranks(table: Table) -> Int[np.ndarray, " rows"] | None:
    """Each row's rank by its operation number, or None if operations have only names."""
    if not table.has("operation"):
        return None
    column = table.fields["operation"]
    if "" in column.texts:
        table.fail_at("operation", "", "the operation is missing")
    prefix = re.split(r"^-|\d", column.texts[0])[0].casefold()  # as in Op-10, Op-20
    numbers = [
        parse_number(text.casefold().removeprefix(prefix).strip().replace(",", "."))
        for text in column.texts
    ]
    if None in numbers:
        odd = column.texts[numbers.index(None)]
        if numbers.count(None) < len(numbers) / 2:
            table.fail_at(
                "operation", odd, f"the operation {odd[:60]!r} is not a number, as the others are"
            )
        logger.warning(
            "%s: operations such as %r have no number, so they are taken in row order.",
            table.place,
            odd,
        )
        return None
    values = np.array(numbers, float)
    dotted = [column.texts[i] for i in values.argsort() if "." in column.texts[i]]
    if len({len(text.rpartition(".")[2]) for text in dotted}) > 1:
        for text, other in zip(dotted, sorted(dotted, key=natural_key), strict=True):
            if text != other:
                table.fail_at(
                    "operation",
                    text,
                    f"operation {text} comes before {other} as a decimal, and after it as a "
                    "section number. Number the operations 10, 20, 30",
                )
    return np.unique(values, return_inverse=True)[1][column.codes]


def operations_of(
    table: Table, rows: np.ndarray, ranks: np.ndarray | None, sources: np.ndarray
) -> Int[np.ndarray, " _rows"]:
    """The operation of each of `rows`, which are in the routes' order, counted from 0.

    Rows are options of one operation if they have its number, or came from one row (`sources`).
    Without numbers, so are rows with one operation name and different machines.
    """
    machines = table.fields["machine"].keys[rows]
    same = np.diff(sources[rows] if ranks is None else ranks[rows]) == 0
    if ranks is None and table.has("operation"):
        same |= (np.diff(table.fields["operation"].keys[rows]) == 0) & (np.diff(machines) != 0)
    same &= np.diff(table.jobs[rows]) == 0
    _warn_of_doubtful_options(table, rows[1:][same & (np.diff(sources[rows]) != 0)], ranks)
    operations = np.append(0, np.cumsum(~same))
    if same.any():
        options = pd.Series(operations * len(table) + machines)
        if (again := options.duplicated().to_numpy()).any():
            second = rows[again.argmax()]
            first = rows[(options == options[again.argmax()]).argmax()]
            named = (
                f"operation {table.cell('operation', second)}" if ranks is not None else "an option"
            )
            table.fail(
                second,
                f"job {table.cell('job', second)} has {named} on {table.cell('machine', second)} "
                f"also at {table.where(first)}",
            )
    return operations


def _warn_of_doubtful_options(table: Table, rows: np.ndarray, ranks: np.ndarray | None) -> None:
    """Two steps may share a name, or a "position" in their order, and then neither must be lost."""
    if not len(rows):
        return
    header = table.fields["operation"].header
    if ranks is None or (header and not re.search("op|step|activity", header, re.IGNORECASE)):
        logger.warning(
            "%s, %s: rows of a job with the same %r are taken as one operation with a choice of "
            'machines. If each row is to be scheduled, pass --column "operation=".',
            table.place,
            table.where(rows[0]),
            header,
        )


def running_rows(
    table: Table, rows: np.ndarray, operations: np.ndarray
) -> Bool[np.ndarray, " _rows"]:
    """Which of `rows` are under way: at most one of a job, and none with a choice of machines."""
    if not table.has("status"):
        return np.zeros(len(rows), bool)
    said = table.fields["status"].where("running".__eq__)[rows]
    places, jobs = np.flatnonzero(said), table.jobs[rows]
    firsts = places[np.unique(jobs[places], return_index=True)[1]]
    running = np.zeros(len(rows), bool)
    running[firsts] = np.bincount(operations)[operations[firsts]] == 1
    behind = running & np.append(False, np.diff(jobs) == 0)
    for odd, message in (
        (
            said & ~running,
            "a job runs one operation at a time, on one machine, so other running rows are open",
        ),
        (behind, "an operation is running before an earlier one is done, so it is put first"),
    ):
        if odd.any():
            names = table.fields["job"].take(rows[odd]).texts
            logger.warning("%s: %s: %s.", table.place, message, listed(names))
    return running
