"""Warnings about columns that are not used, and say that a route is no plain chain."""

import re

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.errors import warn
from jaxshop.readers.cells import Column
from jaxshop.readers.headers import candidates, is_of_kind
from jaxshop.readers.numbering import step_numbers
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table
from jaxshop.readers.work import Work

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def warn_of_branches(work: Work, reading: Reading) -> None:
    """Of Business Central's next and previous operations, and of SAP's further sequences."""
    table = work.whole
    if not table.has("operation"):
        return
    for column in table.others:
        is_next, is_previous, is_sequence, is_step = (
            is_of_kind(kind, column.header, reading)
            for kind in ("next", "previous", "sequence", "operation")
        )
        if is_step and is_next != is_previous:
            odd = _name_other_steps(table, column, work.places if is_next else -work.places)
        elif is_sequence and candidates("operation", [column.header], reading.plain):
            is_sap = is_of_kind("activity", table.fields["operation"].header, reading)
            odd = _in_several_sequences(table, column, work.places, may_count=not is_sap)
        else:
            continue
        if (odd := odd & np.isin(table.jobs, table.jobs[work.kept])).any():
            warn(
                "%s, %s: by %r, these routes are no plain chain, yet all their steps are planned "
                "one after another, by %r: %s. Delete the rows of a route that is not taken. Give "
                "steps that run side by side one number and pass --same-step parallel, or make a "
                "branch a job with a Parent.%s",
                table.place,
                table.where(int(odd.argmax())),
                *(column.header, table.fields["operation"].header, table.jobs_at(odd)),
                f' If it is their order, pass --column "operation={column.header}".' * is_sequence,
            )
            return


def _name_other_steps(
    table: Table, column: Column, places: Int[np.ndarray, " rows"]
) -> Bool[np.ndarray, " rows"]:
    """The rows that name a step of their job other than the one that is next by `places`."""
    own, jobs = table.fields["operation"], table.jobs.tolist()
    numbers = np.array(step_numbers(own), float)[own.codes].tolist()
    ranks = pd.Series(places).groupby(table.jobs).rank(method="dense").tolist()
    rank_of = dict(zip(zip(jobs, numbers, strict=True), ranks, strict=True))
    named = [[*map(float, _NUMBER.findall(text))] for text in column.texts]
    return np.array(
        [
            any(rank_of.get((job, number), rank + 1) != rank + 1 for number in named[code])
            for job, rank, code in zip(jobs, ranks, column.codes.tolist(), strict=True)
        ]
    )


def _in_several_sequences(
    table: Table, column: Column, places: Int[np.ndarray, " rows"], may_count: bool
) -> Bool[np.ndarray, " rows"]:
    """The rows of jobs in which a number changes, unless it may count the steps, and does."""
    numbers = np.array(step_numbers(column), float)[column.codes]
    order = np.lexsort((numbers, places, table.jobs))
    jobs, changes = table.jobs[order], np.diff(numbers[order])
    is_inside = (np.diff(jobs) == 0) & ~np.isnan(changes)
    varied = jobs[1:][is_inside & (changes != 0)]
    stalled = jobs[1:][is_inside & (changes <= 0) & (np.diff(places[order]) != 0)]
    return np.isin(table.jobs, np.intersect1d(varied, stalled) if may_count else varied)
