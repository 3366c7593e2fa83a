"""The names in a table, and the order of each job's operations."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.errors import warn
from jaxshop.readers.cells import Column
from jaxshop.readers.headers import is_of_kind
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table
from jaxshop.shop.names import natural_key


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
    firsts = np.unique(keys, return_index=True)[1]
    names = np.array(column.texts, object)[firsts]
    bare = [key.strip(" .,;:'\"").lstrip("0") for key in column.name_keys[firsts]]
    for texts, groups, taken in (
        (column.texts, keys, f"one {field}"),
        (names, pd.factorize(np.array(bare, object))[0], f"two {field}s"),
    ):
        if len(repeats := np.flatnonzero(groups != np.arange(len(groups)))):
            pair = texts[groups[repeats[0]]], texts[repeats[0]]
            warn("%s: %r and %r are taken as %s.", table.place, *pair, taken)
    return names


def step_numbers(column: Column) -> list[Exact | None]:
    """The number in each distinct cell of a column of operations."""
    first = next(filter(None, column.texts), "")
    prefix = re.split(r"^-|\d", first)[0].casefold()  # as in Op-10, Op-20
    return [
        parse_number(text.casefold().removeprefix(prefix).strip().replace(",", "."))
        for text in column.texts
    ]


def numbering_column(
    table: Table, tiers: Sequence[Sequence[Column]], reading: Reading
) -> Column | None:
    """The column that orders the routes, if the headers alone would not choose it.

    `tiers` are those that could be the operation, best first. The best may hold only names, or be
    SAP's "Sequence", which is 0 all along a route.
    """
    if sum(map(len, tiers)) < 2:
        return None
    job = table.fields["job"]
    jobs = pd.Series(job.keys).where(job.filled).ffill().fillna(-1).to_numpy(int)
    has_work = np.any([column.filled for tier in tiers for column in tier], axis=0)

    def steps(column: Column, rows: np.ndarray = has_work) -> int:
        return len(pd.unique((jobs * len(table) + column.keys)[rows]))

    def is_numbered(column: Column) -> bool:
        numbers = np.array(step_numbers(column), float)[column.codes]
        return 2 * np.isnan(numbers[has_work]).sum() < has_work.sum()

    count = len(pd.unique(jobs[has_work]))
    numbered = [[column for column in tier if is_numbered(column)] for tier in tiers]
    usable = [[column for column in tier if steps(column) > count] for tier in numbered]
    for place, column in ((p, c) for p, tier in enumerate(numbered) for c in tier):
        if not is_of_kind("sequence", column.header, reading):
            break
        zeros = column.where(lambda text: text and not text.strip("0."))
        rivals = [
            c for tier in usable for c in tier if not is_of_kind("sequence", c.header, reading)
        ]
        if rivals and steps(rivals[0], zeros) > steps(column, zeros):
            usable[place] = [each for each in usable[place] if each is not column]
    if (
        len(tiers[0]) == 1
        and numbered[0]
        and not is_of_kind("sequence", tiers[0][0].header, reading)
    ):
        return None
    best = next(filter(None, usable), [])
    return best[0] if len(best) == 1 else None


def step_places(table: Table) -> Int[np.ndarray, " rows"]:
    """Numbers that grow along each route, and are equal for the rows of one step.

    It takes any row, while `operation_ranks` checks those that are planned.
    """
    rows = np.arange(len(table))
    if not table.has("operation"):
        return rows
    column = table.fields["operation"]
    numbers = np.array(step_numbers(column), float)
    if 2 * np.isnan(numbers).sum() < len(numbers):
        ranks = np.unique(numbers, return_inverse=True)[1][column.codes]
        return np.where(np.isnan(numbers)[column.codes], rows, len(rows) + ranks)
    order = np.argsort(table.jobs, kind="stable")
    same = (np.diff(column.keys[order]) == 0) & (np.diff(table.fields["machine"].keys[order]) != 0)
    rows[order] = np.append(0, np.cumsum(~same))
    return rows


def operation_ranks(table: Table) -> Int[np.ndarray, " rows"] | None:
    """Each row's rank by its operation number, or None if operations have only names."""
    if not table.has("operation"):
        return None
    column = table.fields["operation"]
    if "" in column.texts:
        table.fail_at("operation", "", "the operation is missing")
    numbers = step_numbers(column)
    if None in numbers:
        odd = column.texts[numbers.index(None)]
        if numbers.count(None) < len(numbers) / 2:
            table.fail_at(
                "operation", odd, f"the operation {odd[:60]!r} is not a number, as the others are"
            )
        warn(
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


class Routes(NamedTuple):
    """The rows of a book, job by job: what is running, and then the rest of the route."""

    rows: Int[np.ndarray, " rows"]
    jobs: Int[np.ndarray, " rows"]
    steps: Int[np.ndarray, " rows"]  # equal for operations that are parallel
    operations: Int[np.ndarray, " rows"]  # from 0, and equal for the options of one
    running: Bool[np.ndarray, " rows"]

    @property
    def firsts(self) -> Int[np.ndarray, " _operations"]:
        """Where each operation's rows begin."""
        return np.flatnonzero(np.diff(self.operations, prepend=-1))


def routes_of(
    table: Table,
    rows: np.ndarray,
    jobs: np.ndarray,
    same_step: np.ndarray,
    overlapping: np.ndarray,
    are_parallel: bool,
) -> Routes:
    """From `rows` in the order of the routes.

    `same_step` says whether each but the first is of the step before. Such rows are options if
    they come from one row of the file, and else unless they `are_parallel`.
    """
    same = same_step & (np.diff(table.origins[rows]) == 0) if are_parallel else same_step
    steps, operations = (np.append(0, np.cumsum(~each)) for each in (same_step, same))
    if same.any():
        _check_options(table, rows, operations)
    routes = Routes(rows, jobs, steps, operations, table.is_in("running")[rows])
    if not routes.running.any():
        return routes
    running = _running(table, routes, overlapping)
    order = np.lexsort((~running, jobs))
    return Routes(
        rows[order], jobs, steps[order], pd.factorize(operations[order])[0], running[order]
    )


def same_steps(
    table: Table, rows: np.ndarray, ranks: np.ndarray | None, sources: np.ndarray, is_told: bool
) -> Bool[np.ndarray, " _later_rows"]:
    """Whether each of `rows`, which are in the routes' order, is of one step with the one before.

    It is if it has its number, or came from one row with it (`sources`). Without numbers, so are
    rows with one operation name and different machines.
    """
    same = np.diff(sources[rows] if ranks is None else ranks[rows]) == 0
    if ranks is None and table.has("operation"):
        named, machines = (table.fields[field].keys[rows] for field in ("operation", "machine"))
        same |= (np.diff(named) == 0) & (np.diff(machines) != 0)
    same &= np.diff(table.jobs[rows]) == 0
    if not is_told:
        _warn_of_doubtful_options(table, rows[1:][same & (np.diff(sources[rows]) != 0)], ranks)
    return same


def _check_options(table: Table, rows: np.ndarray, operations: np.ndarray) -> None:
    options = pd.Series(operations * len(table) + table.fields["machine"].keys[rows])
    if (again := options.duplicated().to_numpy()).any():
        second = rows[again.argmax()]
        first = rows[(options == options[again.argmax()]).argmax()]
        are_rows = table.has("operation") and table.origins[first] != table.origins[second]
        named = f"operation {table.cell('operation', second)}" if are_rows else "an option"
        table.fail(
            second,
            f"job {table.cell('job', second)} has {named} on {table.cell('machine', second)} "
            f"also at {table.where(first)}"
            + ". If both are to be done, pass --same-step parallel"
            * bool(are_rows),
        )


def _warn_of_doubtful_options(table: Table, rows: np.ndarray, ranks: np.ndarray | None) -> None:
    """Two steps may share a name, or a "position" in their order, and then neither must be lost."""
    if not len(rows):
        return
    header = table.fields["operation"].header
    if ranks is None or (header and not re.search("op|step|activity", header, re.IGNORECASE)):
        warn(
            "%s, %s: rows of a job with the same %r are taken as one operation with a choice of "
            'machines. If each row is to be scheduled, pass --column "operation=", or --same-step '
            "parallel.",
            table.place,
            table.where(rows[0]),
            header,
        )


def _running(table: Table, routes: Routes, overlapping: np.ndarray) -> Bool[np.ndarray, " _rows"]:
    """Which rows are under way: none with a choice of machines, and after a job's first only those
    that are parallel to it, or that it overlaps."""
    rows, jobs, steps, operations, said = routes
    places = np.flatnonzero(said)
    is_single = np.bincount(operations)[operations] == 1
    running = np.zeros(len(rows), bool)
    running[places[np.unique(jobs[places], return_index=True)[1]]] = True
    running &= is_single
    for place in np.flatnonzero(said & ~running & is_single).tolist():
        start, own = np.searchsorted(steps, [steps[place] - 1, steps[place]])
        follows = start < own and jobs[start] == jobs[place]
        follows = follows and running[start:own].all() and overlapping[start:own].all()
        running[place] = follows or running[own:place].any()
    waiting = np.full(jobs[-1] + 1, len(rows))  # each job's first step that is not running
    np.minimum.at(waiting, jobs[~running], steps[~running])
    for odd, message in (
        (
            said & ~running,
            "a job runs one operation at a time, on one machine, unless they are parallel or "
            "overlap, so other running rows are open",
        ),
        (
            running & (steps > waiting[jobs]),
            "an operation is running before an earlier one is done, so it is put first",
        ),
    ):
        if odd.any():
            warn("%s: %s: %s.", table.place, message, table.jobs_at(rows[odd]))
    return running
