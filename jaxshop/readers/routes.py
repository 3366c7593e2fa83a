"""The names in a table, and each job's route: its steps, its options and what is running."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.errors import warn
from jaxshop.readers.cells import Column
from jaxshop.readers.table import Table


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
