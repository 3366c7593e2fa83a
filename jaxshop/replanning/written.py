"""Reading a plan that `schedule --out` wrote."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.errors import InputError
from jaxshop.readers.cells import Column
from jaxshop.readers.delimited import delimited_sheet
from jaxshop.readers.document import Document
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import frame_table, records_table
from jaxshop.readers.table import Table
from jaxshop.shop.instance import MAX_MAGNITUDE
from jaxshop.shop.names import name_key
from jaxshop.shop.schedule import Schedule

PlanLike = str | os.PathLike[str] | Schedule | pd.DataFrame
"""A file, a schedule, or its `to_frame`."""

_NEEDED = ("job", "operation", "machine", "start", "end")
_ADVICE = "--keep takes a .csv, .json or .xlsx file that `schedule --out` wrote"


@dataclass(frozen=True, eq=False)
class Written:
    """`rows` has job, operation, machine and parent as `key`s; job_name and machine_name; start,
    end, changeover, wait and waits_until in its unit of time; unit, from 0; and any dates."""

    table: Table
    rows: pd.DataFrame
    has_units: bool

    def misfit(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.table.place}, {self.table.where(row)}: {cause}")


def key(name: str) -> str:
    """What is equal for a name in a book and in a plan, which a spreadsheet may have saved."""
    return name_key(re.sub(r"^'(?=[-=+@])", "", name))


def read_plan(plan: PlanLike) -> Written:
    table = _table(plan)
    columns = {column.header.casefold(): column for column in table.others}
    if missing := [name for name in _NEEDED if name not in columns]:
        raise InputError(
            f"{table.place}: this is no plan, since it lacks {', '.join(missing)}. {_ADVICE}."
        )

    def read(name: str, parse: Callable[[str], Any], what: str, default: str = "") -> np.ndarray:
        column, values = columns.get(name) or Column.of(name, [default] * len(table)), []
        for code, text in enumerate(column.texts):
            try:
                values.append(parse(text or default))
            except ValueError:
                row = int((column.codes == code).argmax())
                table.fail(row, f"the {name} {text!r:.60} is not {what}")
        return np.array(values, object if parse in (key, str) else None)[column.codes]

    rows = {name: read(name, key, "") for name in ("job", "operation", "machine", "parent")}
    rows |= {f"{name}_name": read(name, str, "") for name in ("job", "machine")}
    rows |= {name: read(name, _time, "a time") for name in ("start", "end")}
    rows |= {
        name: read(name, _time, "a time", "0") for name in ("changeover", "wait", "waits_until")
    }
    rows["unit"] = read("unit", _unit, "a whole number from 1", "1")
    if {"start_date", "end_date"} <= columns.keys():
        for name in ("start_date", "end_date"):
            rows[name] = read(name, _date, "a date such as 2026-03-02 06:00")
    if (backwards := rows["end"] < rows["start"]).any():
        table.fail(int(backwards.argmax()), "the operation ends before it starts")
    frame = pd.DataFrame(rows)
    if (again := frame.duplicated(["job", "operation", "machine", "start", "end"])).any():
        table.fail(int(again.argmax()), "this operation is in the plan twice")
    return Written(table, frame, "unit" in columns)


def _table(plan: PlanLike) -> Table:
    if isinstance(plan, Schedule | pd.DataFrame):
        return frame_table(plan.to_frame() if isinstance(plan, Schedule) else plan)
    if not isinstance(plan, str | os.PathLike):
        raise InputError(f"A plan to keep is a file, a Schedule or a DataFrame, not {plan!r:.60}.")
    path = Path(plan).expanduser()
    if path.suffix.lower() in (".html", ".htm"):
        raise InputError(f"{path}: a page cannot be read back. {_ADVICE}.")
    document = Document.open(path, Reading())
    if document.workbook:
        return document.workbook[0].table
    if document.text:
        return delimited_sheet(document.text, document.place, document.reading).table
    records = document.json
    if not (records and isinstance(records, list) and all(isinstance(r, dict) for r in records)):
        raise InputError(f"{path}: this is no plan, since it is no list of records. {_ADVICE}.")
    return records_table(records, document.place, "record")


def _time(text: str) -> float:
    if not 0 <= (value := float(text.replace(",", "."))) <= MAX_MAGNITUDE:
        raise ValueError
    return value


def _unit(text: str) -> int:
    if (value := _time(text)) < 1 or value % 1:
        raise ValueError
    return int(value) - 1


def _date(text: str) -> np.datetime64:
    return np.datetime64(datetime.fromisoformat(text).replace(tzinfo=None), "ms")
