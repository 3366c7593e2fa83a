"""A workbook with a sheet of times beside a sheet of machines, each with a row for each job.

    Times           Machines
    Job  O1  O2     Job  O1     O2
    K1   4   7      K1   Saw    Lathe

The times stand in the order of the route, or else under the names of their machines.
"""

import re
from collections import Counter
from collections.abc import Set
from dataclasses import replace

import numpy as np

from jaxshop.errors import InputError
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.document import Document
from jaxshop.readers.foreign import refusal
from jaxshop.readers.headers import JOB_FIELDS, REQUIRED, candidates, unnumbered
from jaxshop.readers.operations import instances_from
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import Sheet
from jaxshop.readers.table import Table
from jaxshop.readers.tidy import TOTAL, without_totals
from jaxshop.readers.wide import unfolded, with_job_column
from jaxshop.shop.instance import Instance
from jaxshop.shop.names import name_key

RANK = 20

_TIMES = re.compile(r"time|duration|hours|minutes", re.IGNORECASE)
_MACHINES = re.compile(r"machine|rout|sequence|work ?cent|resource", re.IGNORECASE)


def read(document: Document) -> list[Instance] | None:
    sheets, reading = [sheet for sheet in document.workbook if sheet.first_rows], document.reading
    if reading.sheet or any(sheet.likeness == len(REQUIRED) for sheet in sheets):
        return None
    of_times = [sheet for sheet in sheets if _TIMES.search(f"{sheet.title} {sheet.headers[0]}")]
    of_times = [s for s in of_times if not re.search("set.?up|release", s.title, re.IGNORECASE)]
    of_machines = [
        sheet
        for sheet in sheets
        if _MACHINES.search(f"{sheet.title} {sheet.headers[0]}") and sheet not in of_times
    ]
    if len(of_times) != 1 or len(of_machines) != 1 or len(of_machines[0].headers) < 3:
        if (
            len(sheets) > 1
            and sheets[0].headers[1:] == sheets[1].headers[1:]
            and all(sheet.likeness < 2 for sheet in sheets)
        ):
            raise InputError(
                f"{document.place}: the sheets {sheets[0].title} and {sheets[1].title} have the "
                "same headers. If one has the times and the other the machines, name them Times "
                "and Machines. If each is a shop, choose one with --sheet."
            )
        return None
    routes, machines = _matrix(of_machines[0], reading)
    names = {name_key(text) for column in machines for text in column.texts} - NOTHING
    times, durations = _matrix(
        of_times[0], reading, set() if all(map(str.isdigit, names)) else names
    )
    keys = Column.joined("", [routes.fields["job"], times.fields["job"]]).keys
    rows = keys[len(routes) :]
    if not np.array_equal(np.sort(rows), keys[: len(routes)]) or not routes.has_a_row_for_each_job:
        raise InputError(
            f"{document.place}: the sheets {of_times[0].title} and {of_machines[0].title} must "
            "have the same jobs in their first column, each once."
        )
    machines = [column.take(rows) for column in machines]
    durations = _by_step(durations, machines, names)
    if len(durations) != len(machines):
        raise InputError(
            f"{document.place}: {of_times[0].title} has {len(durations)} columns of times, and "
            f"{of_machines[0].title} has {len(machines)} of machines."
        )
    more = [column.take(rows) for column in routes.others if column.header not in times.headers]
    table = replace(times, others=[*times.others, *more])
    table = document.with_other_sheets(table, of_times + of_machines)
    table, steps = with_job_column(table, {"machine": machines, "duration": durations}, reading)
    table = unfolded(table, steps, reading)
    table = table.with_fields(
        machine=replace(table.fields["machine"], header=f"sheet {of_machines[0].title}"),
        duration=replace(table.fields["duration"], header=f"sheet {of_times[0].title}"),
    )
    return instances_from(table, document.name, reading, "a sheet of times and one of machines")


def _matrix(
    sheet: Sheet, reading: Reading, names: Set[str] = frozenset()
) -> tuple[Table, list[Column]]:
    """A sheet's jobs with what else it says of them, and its column for each step; or for each
    machine, if its headers are among the machines' `names`."""
    if re.fullmatch(r"[\d.]+", sheet.headers[0]):
        raise refusal(
            sheet.place,
            "this seems to be a bare matrix. Give it a row of headers, and the jobs' names in its "
            "first column",
        )
    columns = [column for column in sheet.table.others if any(column.texts)]
    job = columns[(candidates("job", [column.header for column in columns], reading) or [0])[0]]
    table = replace(sheet.table, others=[c for c in columns if c is not job and c.header])
    table = without_totals(table.with_fields(job=replace(job, header="")), [])
    by_job = [place for field in JOB_FIELDS for place in candidates(field, table.headers, reading)]
    steps = [
        c for p, c in enumerate(table.others) if p not in by_job and not TOTAL.fullmatch(c.header)
    ]
    stems = [unnumbered(column.header) for column in steps]
    usual = Counter(stem for stem, _ in stems).most_common(1)
    if (
        usual and usual[0][1] > 1 and not names & {*map(name_key, sheet.headers)}
    ):  # O1, O2 and so on
        numbers = {
            c: n or 0 for c, (stem, n) in zip(steps, stems, strict=True) if stem == usual[0][0]
        }
        steps = sorted(numbers, key=numbers.__getitem__)
    return table.with_fields(steps), steps


def _by_step(durations: list[Column], machines: list[Column], names: Set[str]) -> list[Column]:
    """The times in the order of the routes, if they stand under the machines' names."""
    places = {name_key(column.header): place for place, column in enumerate(durations)}
    if not names <= places.keys() or [c.header for c in durations] == [c.header for c in machines]:
        return durations
    cells, count = Column.joined("", durations), len(durations[0].codes)
    chosen = [np.array([places.get(name_key(t), -1) for t in c.texts])[c.codes] for c in machines]
    return [cells.take(np.where(at < 0, -1, at * count + np.arange(count))) for at in chosen]
