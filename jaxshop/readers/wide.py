"""What the layouts with a row for each job share: turning columns into rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.foreign import refusal
from jaxshop.readers.headers import TIME_FIELDS, candidates, header_unit, words
from jaxshop.readers.missing import require
from jaxshop.readers.naming import with_named_columns
from jaxshop.readers.options import UNITS, Reading
from jaxshop.readers.sheets import check_size
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import tidied

Steps = Mapping[str, Sequence[Column]]
"""For some fields, a column for each step."""

_ENDLESS = re.compile("inf|infinity|∞", re.IGNORECASE)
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
    require(table, reading, "job")
    stepped = [column for columns in steps.values() for column in columns]
    whole = replace(table, others=[*table.others, *stepped])
    whole = tidied(whole, steps.get("machine", ()), reading)
    kept = iter(whole.others[len(table.others) :])
    steps = {field: [next(kept) for _ in columns] for field, columns in steps.items()}
    return replace(whole, others=whole.others[: len(table.others)]), steps


def _is_skipped(text: str) -> bool:
    return text.casefold() in NOTHING or text.casefold() == "x" or not text.strip("0.,")


def unfolded(table: Table, steps: Steps, reading: Reading, by_machine: bool = False) -> Table:
    """A row for each step of each row, but for those with neither a machine nor a time.

    `steps` has the machines and the durations. With `by_machine`, each column is a machine's, and
    a row without a time there skips it.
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
    if by_machine and table.has("operation"):  # papers write this for a machine that cannot do it
        used &= ~np.column_stack([c.where(_ENDLESS.fullmatch) for c in steps["duration"]])
    elif table.has("setup") and not table.has("operation"):
        table = table.noting("A job's set-up counts for each of its operations.")
    for field in ("wait", "move", "overlap", "done_quantity"):
        if table.has(field) and not table.has("operation"):
            header = table.fields[field].header
            table = table.noting(f"A job's {header} counts for each of its operations.")
    if not by_machine:
        named = [column.where(lambda t: t.casefold() not in NOTHING) for column in steps["machine"]]
        used |= np.column_stack(named)
    if not used.any(axis=1).all():
        row = int(used.any(axis=1).argmin())
        table.fail(row, f"job {table.cell('job', row)} has no time on any machine")
    rows, positions = np.nonzero(used)
    picked = positions * len(table) + rows
    fields = {
        field: _joined(field, columns, reading).take(picked) for field, columns in steps.items()
    }
    return table.take(rows).with_fields(**fields)


def _joined(field: str, columns: Sequence[Column], reading: Reading) -> Column:
    """One column of all. If their headers have different units, each cell gets its own."""
    headers = list(dict.fromkeys(column.header for column in columns))
    header = listed(headers) if len(headers) < 4 else f"{headers[0]} … {headers[-1]}"
    units = [header_unit(reading.words.english(column.header), anywhere=True) for column in columns]
    named = [unit for unit in UNITS if unit in units]
    if field not in TIME_FIELDS or not named:
        return Column.joined(header, columns)
    if len(named) > 1:
        columns = [_with_unit(c, unit or named[0]) for c, unit in zip(columns, units, strict=True)]
    if header_unit(reading.words.english(header), anywhere=True) != named[0]:
        header += f" in {named[0]}"
    return Column.joined(header, columns)


def _with_unit(column: Column, unit: str) -> Column:
    return column.map(lambda text: f"{text} {unit}" if re.fullmatch(r"[\d.,]+", text) else text)
