"""Tables for spreadsheets, in which a name must never become a formula."""

import io
import itertools
import json
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.errors import InputError
from jaxshop.files import output_kind, printable, write_atomically

TABLE_KINDS = ("csv", "xlsx", "json", "")
"""A name without an extension, such as that of a pipe, gets CSV."""
_NAME_COLUMNS = ("job", "operation", "machine", "instance", "parent")
_MOST_SHEET_ROWS = 2**20 - 1
_LONGEST_TITLE = 31
_NUMBER_FORMATS = {date: "ddd yyyy-mm-dd", pd.Timestamp: "ddd yyyy-mm-dd hh:mm"}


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
    if kind == "xlsx":
        save_workbook([("schedule", frame)], path)
    else:
        write_atomically(path, json_text(frame) if kind == "json" else csv_text(frame))


def save_workbook(sheets: Sequence[tuple[str, pd.DataFrame]], path: Path) -> None:
    """A sheet for each name and table, set up to be printed."""
    from openpyxl import Workbook

    if (rows := max(len(frame) for _, frame in sheets)) > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, not {rows:,}. Save as .csv."
        )
    book, buffer = Workbook(write_only=True), io.BytesIO()
    for title, (_, frame) in zip(_titles([name for name, _ in sheets]), sheets, strict=True):
        _fill(book.create_sheet(title), frame)
    book.save(buffer)
    write_atomically(path, buffer.getvalue())


def _titles(names: Sequence[str]) -> list[str]:
    """Distinct names that Excel allows for sheets.

    >>> _titles(["load", "Load", "Cut/bend [2]"])
    ['load', 'Load (2)', 'Cut_bend _2_']
    """
    titles, taken = [], {"history"}  # Excel keeps that name for itself
    for name in names:
        allowed = re.sub(r"[][:*?/\\'\t\n]", "_", printable(name)) or "_"
        endings = ("" if number == 1 else f" ({number})" for number in itertools.count(1))
        choices = (allowed[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
        titles.append(next(title for title in choices if title.casefold() not in taken))
        taken.add(titles[-1].casefold())
    return titles


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, column: str = "") -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, printable(value) or None)
            made.data_type = "s"
        elif isinstance(value, date) or column == "utilisation":
            made = WriteOnlyCell(sheet, value)
            made.number_format = _NUMBER_FORMATS.get(type(value), "0%")
        else:
            return value
        return made

    cells = frame.astype(object).where(frame.notna(), None)
    for place, name in enumerate(frame, 1):
        longest = max(len(str(value)) for value in [name, *cells[name].head(200)])
        sheet.column_dimensions[get_column_letter(place)].width = min(longest, 40) + 4
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    headings = [cell(name) for name in frame]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in cells.itertuples(index=False):
        sheet.append([cell(*pair) for pair in zip(row, frame.columns, strict=True)])
