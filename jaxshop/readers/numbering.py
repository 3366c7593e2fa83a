"""The numbers of operations: which column has them, and the order that they give."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxshop.errors import warn
from jaxshop.readers.cells import Column
from jaxshop.readers.headers import is_of_kind
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table
from jaxshop.shop.names import natural_key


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
    plain = [[c for c in t if not is_of_kind("sequence", c.header, reading)] for t in numbered]
    has_activity = any(is_of_kind("activity", c.header, reading) for t in plain for c in t)
    for place, column in ((p, c) for p, tier in enumerate(numbered) for c in tier):
        if not is_of_kind("sequence", column.header, reading):
            break
        zeros = column.where(lambda text: text and not text.strip("0."))
        rivals = [c for tier in plain for c in tier if steps(c) > count]
        is_beaten = bool(rivals) and steps(rivals[0], zeros) > steps(column, zeros)
        if is_beaten or (has_activity and zeros.any()):
            usable[place] = [each for each in usable[place] if each is not column]
    if len(tiers[0]) == 1 and plain[0]:
        return None
    # Where each job has one step left, it keeps the number that it had on the days before.
    varied = [[c for c in tier if len({*c.texts} - {""}) > 1] for tier in numbered]
    best = next(filter(None, [*usable, *plain, *varied]), [])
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
