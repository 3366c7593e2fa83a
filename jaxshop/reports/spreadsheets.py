"""Tables for spreadsheets, in which a name must never become a formula."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.errors import InputError
from jaxshop.files import write_atomically

_NAME_COLUMNS = ("job", "operation", "machine", "instance")
_MOST_SHEET_ROWS = 2**20 - 1


def _as_text(name: Any) -> Any:
    is_formula = isinstance(name, str) and name.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{name}" if is_formula and not re.fullmatch(r"-\d+", name) else name


def csv_text(frame: pd.DataFrame) -> str:
    """A name that a spreadsheet would run, such as =A1, gets an apostrophe before it."""
    names = {column: frame[column].map(_as_text) for column in _NAME_COLUMNS if column in frame}
    return frame.assign(**names).to_csv(index=False, lineterminator="\n")


def save_table(frame: pd.DataFrame, path: Path) -> None:
    """As a workbook if the name ends in .xlsx, else as CSV."""
    if path.suffix.lower() != ".xlsx":
        return write_atomically(path, csv_text(frame))
    if len(frame) > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, not {len(frame):,}. Save as .csv."
        )
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        frame.replace(r"[\x00-\x08\x0b-\x1f]", "\ufffd", regex=True).to_excel(
            writer, sheet_name="schedule", index=False
        )
        for row in writer.sheets["schedule"].iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    return write_atomically(path, buffer.getvalue())
