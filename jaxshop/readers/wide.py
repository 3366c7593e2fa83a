"""What the layouts with a row for each job share: turning columns into rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.foreign import refusal
from jaxshop.readers.headers import candidates, require, with_named_columns, words
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import check_size
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import tidied

Steps = Mapping[str, Sequence[Column]]
"""For some fields, a column for each step."""

_LABELS = {"", "id", "no", "nr", "name", "part", "product", "item", "unnamed0", "jobmachine"}


def job_place(table: Table, reading: Reading) -> int | None:
    """The column that names a row's job: by its header, or else a first column of labels."""
    found = candidates("job", table.headers, reading)
    if not found and table.others and "job" not in reading.columns:
        return 0 if "".join(words(table.headers[0])) in _LABELS else None
    return found[0] if found else None


def with_job_column(table: Table, steps: Steps, reading: Reading) -> tuple[Table, Steps]:
    """Name the columns that are not in `steps`, and leave out totals."""
    if not candidates("job", table.headers, reading) and job_place(table, reading) == 0:
        table = table.with_fields(job=table.others[0])
    table = with_named_columns(table, reading, skipped=["machine", "duration", *steps])
    require(table, "job")
    stepped = [column for columns in steps.values() for column in columns]
    whole = replace(table, others=[*table.others, *stepped])
    whole = tidied(whole, steps.get("machine", ()), reading)
    kept = iter(whole.others[len(table.others) :])
    steps = {field: [next(kept) for _ in columns] for field, columns in steps.items()}
    return replace(whole, others=whole.others[: len(table.others)]), steps


def _is_skipped(text: str) -> bool:
    return text.casefold() in NOTHING or text.casefold() == "x" or not text.strip("0.,")


def unfolded(table: Table, steps: Steps, header_of: str = "duration") -> Table:
    """A row for each step of each row, but for those with neither a machine nor a time.

    `steps` has the machines and the durations. If `header_of` is "duration", a machine is in every
    row, and a step is skipped if it has no time.
    """
    if not table.has("operation") and not table.has_a_row_for_each_job:
        row = int(np.argmax(table.jobs != np.arange(len(table))))
        if table.cell("job", row):
            raise refusal(
                f"{table.place}, {table.where(row)}",
                f"this seems to be a row for each job, but {table.cell('job', row)} has two. If a "
                "row is an operation with a choice of machines, number it in a column Operation",
            )
    count = len(steps["machine"])
    check_size(len(table), count, table.place)
    used = ~np.column_stack([column.where(_is_skipped) for column in steps["duration"]])
    if header_of == "machine":
        named = [column.where(lambda t: t.casefold() not in NOTHING) for column in steps["machine"]]
        used |= np.column_stack(named)
    if not used.any(axis=1).all():
        row = int(used.any(axis=1).argmin())
        table.fail(row, f"job {table.cell('job', row)} has no time on any machine")
    rows, positions = np.nonzero(used)
    fields = {
        field: Column.joined(_header(columns), columns).take(positions * len(table) + rows)
        for field, columns in steps.items()
    }
    return table.take(rows).with_fields(**fields)


def _header(columns: Sequence[Column]) -> str:
    """It ends as the last does, which may be with a unit."""
    headers = list(dict.fromkeys(column.header for column in columns))
    return listed(headers) if len(headers) < 4 else f"{headers[0]}, …, {headers[-1]}"
