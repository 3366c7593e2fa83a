"""Tables for spreadsheets, in which a name must never become a formula."""

import io
import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.errors import InputError
from jaxshop.files import output_kind, printable, write_atomically
from jaxshop.reports.sheet_rows import Column, with_rows

TABLE_KINDS = ("csv", "xlsx", "json", "")
"""A name without an extension, such as that of a pipe, gets CSV."""
_NAME_COLUMNS = ("job", "operation", "machine", "instance", "parent")
_MOST_SHEET_ROWS = 2**20 - 1
_LONGEST_TITLE = 31
_DATE_FORMATS = {"date": "ddd yyyy-mm-dd", "datetime64": "ddd yyyy-mm-dd hh:mm"}
_DAY_ZERO, _FIRST_DAY, _LAST_DAY = np.datetime64("1899-12-30"), 61, 2958465
"""Excel counts days from then, and has them right from March 1900 to the year 9999."""
_WIDEST, _WIDEST_PROSE = 40, 110
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#EEF2F6"}


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table in a workbook."""

    name: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)  # Excel's, for columns of numbers
    footer: str = ""  # on each printed page, in Excel's codes; never the user's text
    is_prose: bool = False  # its texts are sentences, which wrap
    is_urgent: bool = False  # its tab is red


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
        save_workbook([Sheet("schedule", frame)], path)
    else:
        write_atomically(path, json_text(frame) if kind == "json" else csv_text(frame))


def save_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    """Each sheet has filters and a frozen header, and is set up to be printed."""
    from xlsxwriter import Workbook

    if (rows := max(len(sheet.frame) for sheet in sheets)) > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, not {rows:,}. Save as .csv."
        )
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        pages = map(book.add_worksheet, _titles([sheet.name for sheet in sheets]))
        columns = [_lay_out(page, sheet, style) for page, sheet in zip(pages, sheets, strict=True)]
    write_atomically(path, with_rows(buffer.getvalue(), columns))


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


def _lay_out(page: Any, sheet: Sheet, style: Callable[..., Any]) -> list[Column]:
    """Sets `page` up and heads it. Returns what belongs under the headers."""
    columns = []
    for place, (name, values) in enumerate(sheet.frame.items()):
        column, form = _column(values)
        columns.append(column)
        longest = len(form) or max((len(str(cell)) for cell in column.values[:200]), default=0)
        width = min(max(longest, len(str(name)) + 2), _WIDEST_PROSE if sheet.is_prose else _WIDEST)
        form = form or sheet.formats.get(str(name), "")
        look = style(text_wrap=True, valign="top") if sheet.is_prose else None
        page.set_column(place, place, width + 3, style(num_format=form) if form else look)
        page.write_string(0, place, str(name), style(**_HEADING))
    page.autofilter(0, 0, len(sheet.frame), sheet.frame.shape[1] - 1)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.hide_gridlines(0)  # which shows them on paper too
    page.set_header("&L&B&A")
    page.set_footer(f"&L{sheet.footer}&RPage &P of &N")
    if sheet.is_urgent:
        page.set_tab_color("red")
    return columns


def _column(values: "pd.Series[Any]") -> tuple[Column, str]:
    """Dates become numbers, and have a format."""
    codes, distinct = pd.factorize(values)
    if not (form := _DATE_FORMATS.get(pd.api.types.infer_dtype(distinct), "")):
        return Column(distinct.tolist(), codes), form
    dates = np.array(distinct, "datetime64[s]")
    days = (dates - _DAY_ZERO) / np.timedelta64(1, "D")
    cells, beyond = days.astype(object), (days < _FIRST_DAY) | (days > _LAST_DAY)
    cells[beyond] = dates[beyond].astype(str)
    return Column(cells.tolist(), codes), form
