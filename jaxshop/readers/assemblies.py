"""Jobs that are parts of other jobs."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import words
from jaxshop.readers.routes import without_point_zero
from jaxshop.readers.table import Table, listed
from jaxshop.shop.constraints import NONE, circle


def with_assemblies_as_jobs(table: Table) -> Table:
    """Epicor numbers the assemblies of a job, and 0 is the top. Each of the others becomes a job
    such as J100/1, which is a part of the top, unless the field `parent` has another number."""
    if not table.has("assembly"):
        return table
    job = table.fields["job"]

    def named(numbers: Column) -> np.ndarray:
        plain = without_point_zero(numbers).map(lambda t: f"/{t}" if t.strip("0") else "")
        return np.asarray(job.cells() + plain.cells())

    names = named(table.fields["assembly"])
    if not (is_part := names != job.cells()).any():
        return table
    given = table.fields.get("parent") or Column.of("", [""] * len(table))
    parents = np.where(is_part, job.cells(), given.cells())
    numbers = {"", "0", *without_point_zero(table.fields["assembly"]).texts}
    if numbers.issuperset(without_point_zero(given).texts):
        parents = np.where(is_part, named(given), "")
    parts = listed(pd.unique(names[is_part]).tolist())
    note = f"Each assembly is a job that ends before its parent begins: {parts}."
    fields = {"job": Column.of(job.header, names), "parent": Column.of(given.header, parents)}
    return table.with_fields(**fields).noting(note)


def parent_jobs(table: Table) -> Int[np.ndarray, " _jobs"]:
    """For each of `table.jobs`, the one that it is a part of, or -1."""
    jobs = table.jobs
    parents = np.full(jobs.max() + 1, NONE)
    if not table.has("parent"):
        return parents
    job, named = table.fields["job"], table.fields["parent"]
    if not set(named.texts) & set(job.texts) - {""}:
        job, named = without_point_zero(job), without_point_zero(named)
    keys = Column.joined("", [job, named]).keys.reshape(2, -1)
    books = table.groups("instance") * keys.size
    known, firsts = np.unique(books + keys[0], return_index=True)
    above = np.append(jobs[firsts], NONE)[pd.Index(known).get_indexer(pd.Index(books + keys[1]))]
    is_none = named.where(lambda text: text.casefold() in NOTHING)
    is_none |= named.where("0".__eq__) & (above == NONE)
    if "top" in "".join(words(named.header)):  # the top names itself
        is_none |= above == jobs
    rows = np.flatnonzero(~is_none)
    last = np.full(len(parents), NONE)
    last[jobs[rows]] = rows
    if (odd := keys[1, rows] != keys[1, last[jobs[rows]]]).any():
        row = rows[odd.argmax()]
        other = last[jobs[row]]
        table.fail(
            row,
            f"job {job.cell(row)} has two parents: {named.cell(row)} here, and "
            f"{named.cell(other)} at {table.where(other)}",
        )
    parents[jobs[rows]] = above[rows]
    if found := circle(parents):
        first, *rest = (job.cell(last[each]) for each in found)
        chain = ", which is a part of ".join(rest[:8]) + ", and so on" * (len(rest) > 8)
        table.fail(
            last[found[0]],
            f"jobs are parts of each other in a circle: {first} is a part of {chain}",
        )
    has_work = np.bincount(jobs, table.is_in("open", "running"))[jobs] > 0
    if (lost := ~is_none & (above == NONE) & has_work).any():
        warn(
            "%s, %s: these parents are not in the book, so nothing waits for their parts: %s.",
            table.place,
            table.where(int(lost.argmax())),
            listed(named.take(np.flatnonzero(lost)).texts),
        )
    return parents
