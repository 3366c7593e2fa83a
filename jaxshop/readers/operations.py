"""From a table with a row for each operation to instances."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.errors import InputError
from jaxshop.readers.names import name_key, natural_key
from jaxshop.readers.numbers import parse_number
from jaxshop.readers.options import Reading
from jaxshop.readers.tables import Table
from jaxshop.readers.times import Values
from jaxshop.shop.instance import Instance, size_problem, to_ticks

FLEXIBLE = (
    "this is a flexible job shop, in which an operation may run on one of several machines. "
    "That is another problem: jaxshop needs one machine for each operation"
)

_FAR = 100

logger = logging.getLogger("jaxshop")


def instances_from(table: Table, name: str, reading: Reading) -> list[Instance]:
    """One instance, or one for each name in the column `instance`."""
    shop = _Shop(table, Values(table, reading))
    if not any(table.columns["instance"].texts if "instance" in table.columns else ()):
        return [shop.instance(name, np.arange(len(table.lines)))]
    names, codes = _names(table, "instance")
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [shop.instance(*pair) for pair in zip(names, rows, strict=True)]


def _names(table: Table, field: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct names of a column, whatever their letter case, and each row's place in them."""
    column = table.columns[field]
    if "" in column.texts:
        table.fail_at(field, "", f"the {field} is missing")
    keys = [name_key(text) for text in column.texts]
    codes, distinct = pd.factorize(np.array(keys, object))
    names = np.array(column.texts, object)[np.unique(codes, return_index=True)[1]]
    unpunctuated, _ = pd.factorize(np.array([key.strip(" .,;:'\"") for key in distinct], object))
    for texts, groups, count in ((column.texts, codes, "one"), (names, unpunctuated, "two")):
        if len(repeats := np.flatnonzero(groups != np.arange(len(groups)))):
            pair = texts[groups[repeats[0]]], texts[repeats[0]]
            what = f"{count} {field}{'s' * (count == 'two')}"
            logger.warning("%s: %r and %r are taken as %s.", table.place, *pair, what)
    return names, codes[column.codes]


def _operation_order(table: Table) -> np.ndarray | None:
    """Each row's rank by its operation number, or None if operations have only names."""
    column = table.columns.get("operation")
    if column is None or not any(column.texts):
        return None
    if "" in column.texts:
        table.fail_at("operation", "", "the operation is missing")
    prefix = re.split(r"^-|[0-9]", column.texts[0])[0].casefold()  # as in Op-10, Op-20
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


class _Shop:
    def __init__(self, table: Table, values: Values) -> None:
        self.table, self.values = table, values
        self.job_names, self.jobs = _names(table, "job")
        self.machine_names, self.machines = _names(table, "machine")
        known = set(self.machine_names)
        for name in self.machine_names:
            parts = re.split(r" ?[,;/] ?| or ", name)
            shared = [part in known for part in parts if len(parts) > 1]
            if "|" in name or re.fullmatch(r"\[.*,.*\]", name) or (shared and all(shared)):
                table.fail_at("machine", name, FLEXIBLE)
            if any(shared):
                logger.warning(
                    "%s: %r is taken as one machine, not as a choice.", table.place, name
                )
        self.order = _operation_order(table)

    def instance(self, name: str, rows: np.ndarray) -> Instance:
        table = self.table
        job_of, jobs = pd.factorize(self.jobs[rows])
        used = np.unique(self.machines[rows])
        if problem := size_problem(len(jobs), len(used), len(rows)):
            raise InputError(f"{table.place}: {problem}.")
        machines = np.array(
            sorted(used, key=lambda machine: natural_key(self.machine_names[machine]))
        )
        order = np.lexsort((rows if self.order is None else self.order[rows], job_of))
        rows, job_of = rows[order], job_of[order]
        self._check_repeats(rows, job_of)

        releases, dues, weights = (
            self._by_job(field, rows, job_of) for field in ("release", "due", "weight")
        )
        codes, places = np.unique(table.columns["duration"].codes[rows], return_inverse=True)
        durations = [self.values.by_field["duration"][code] for code in codes]
        ticks, ticks_per_unit = to_ticks(
            durations + [time or 0 for time in releases or ()], table.place
        )
        named = table.columns.get("operation")
        instance = Instance.from_arrays(
            name=name,
            place=table.place,
            lengths=np.bincount(job_of),
            machines=machines.argsort()[np.searchsorted(used, self.machines[rows])],
            durations=ticks[places],
            releases=ticks[len(durations) :] if releases else None,
            due_dates=dues,
            weights=weights,
            ticks_per_unit=ticks_per_unit,
            job_names=self.job_names[jobs].tolist(),
            machine_names=self.machine_names[machines].tolist(),
            operation_names=np.array(named.texts, object)[named.codes[rows]].tolist()
            if named and any(named.texts)
            else None,
            calendar=self.values.calendar,
        )
        span = (instance.releases.max() + instance.durations.sum()) / ticks_per_unit
        if dues and np.abs(instance.due_dates).min() > _FAR * span > 0:
            logger.warning(
                "%s: every due date is far from the time that all work takes, %g. Are the dates "
                "and the unit right?",
                table.place,
                span,
            )
        return instance

    def _check_repeats(self, rows: np.ndarray, job_of: np.ndarray) -> None:
        column = self.table.columns.get("operation")
        if column is None or not any(column.texts):
            return
        keys = (column.codes if self.order is None else self.order)[rows]
        for place in np.flatnonzero((np.diff(job_of) == 0) & (np.diff(keys) == 0)):
            first, second = rows[place : place + 2]
            twice = (
                f"job {self.table.cell('job', second)} has operation "
                f"{self.table.cell('operation', second)} also at {self.table.where(first)}"
            )
            if self.machines[first] != self.machines[second]:
                self.table.fail(
                    second, f"{twice}, on another machine. Unless that is a slip, {FLEXIBLE}"
                )
            if self.order is not None:
                self.table.fail(second, twice)

    def _by_job(self, field: str, rows: np.ndarray, job_of: np.ndarray) -> list[Any] | None:
        """The one value of each job, which may stand on any of its rows."""
        if field not in self.values.by_field:
            return None
        what = {"release": "release time", "due": "due date"}.get(field, field)
        codes, distinct = pd.factorize(np.array(self.values.by_field[field], object))
        of_row = codes[self.table.columns[field].codes[rows]]
        given = np.flatnonzero(of_row >= 0)
        if not len(given):
            return None
        firsts = np.full(job_of[-1] + 1, -1)
        jobs, places = np.unique(job_of[given], return_index=True)
        firsts[jobs] = given[places]
        if len(clashes := given[of_row[given] != of_row[firsts[job_of[given]]]]):
            first, second = rows[firsts[job_of[clashes[0]]]], rows[clashes[0]]
            self.table.fail(
                second,
                f"job {self.table.cell('job', second)} has two {what}s: "
                f"{self.table.cell(field, second)} "
                f"here, and {self.table.cell(field, first)} at {self.table.where(first)}",
            )
        if field != "release" and (firsts < 0).any():
            row = rows[np.searchsorted(job_of, firsts.argmin())]
            self.table.fail(
                row, f"job {self.table.cell('job', row)} has no {what}, though other jobs have one"
            )
        values = distinct[of_row[firsts]].tolist()
        return [value if first >= 0 else None for value, first in zip(values, firsts, strict=True)]
