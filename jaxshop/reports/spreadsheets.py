"""Tables for spreadsheets, in which a name must never become a formula."""

import io
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.errors import InputError
from jaxshop.files import output_kind, printable, write_atomically

TABLE_KINDS = ("csv", "xlsx", "json", "")
"""A name without an extension, such as that of a pipe, gets CSV."""
_NAME_COLUMNS = ("job", "operation", "machine", "instance")
_MOST_SHEET_ROWS = 2**20 - 1


def _as_text(name: Any) -> Any:
    is_formula = isinstance(name, str) and name.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{name}" if is_formula and not re.fullmatch(r"-\d+", name) else name


def csv_text(frame: pd.DataFrame) -> str:
    """A name that a spreadsheet would run, such as =A1, gets an apostrophe before it."""
    names = {column: frame[column].map(_as_text) for column in _NAME_COLUMNS if column in frame}
    return frame.assign(**names).to_csv(index=False, lineterminator="\n")


def json_text(frame: pd.DataFrame) -> str:
    """A list with a record for each row. A missing value is null, and dates are in ISO 8601."""
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, default=pd.Timestamp.isoformat) + "\n"


def save_table(frame: pd.DataFrame, path: Path) -> None:
    """As CSV, a workbook or JSON, by the extension."""
    kind = output_kind(path, TABLE_KINDS, "a table")
    if kind != "xlsx":
        return write_atomically(path, json_text(frame) if kind == "json" else csv_text(frame))
    if len(frame) > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, not {len(frame):,}. Save as .csv."
        )
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        frame.map(lambda cell: printable(cell) if isinstance(cell, str) else cell).to_excel(
            writer, sheet_name="schedule", index=False
        )
        for row in writer.sheets["schedule"].iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    return write_atomically(path, buffer.getvalue())
