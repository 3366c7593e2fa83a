"""Puts rows under the headers of a workbook, a column at a time.

XlsxWriter lays the workbook out, but takes a call for each cell, and a large plan has millions.
Here the XML of each distinct value of a column is made once.
"""

import io
import math
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from jaxshop.files import printable

_TEXTS = "xl/sharedStrings.xml"
_LONGEST_TEXT = 32767
_STYLED_COLUMNS = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"')
_LIKE_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
"""Excel reads _x0041_ as A, unless its first underscore is itself written in that way."""


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of a column, as its distinct values and the one that each row has."""

    values: list[Any]  # texts and numbers
    codes: np.ndarray  # -1 for an empty cell


class _Texts:
    """The workbook's table of texts, which cells name by number."""

    def __init__(self, xml: str) -> None:
        self._xml, self._first = xml, xml.count("<si>")
        self._numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        return self._numbers.setdefault(text, self._first + len(self._numbers))

    def xml(self) -> str:
        texts = (printable(text)[:_LONGEST_TEXT] for text in self._numbers)
        escaped = (escape(_LIKE_AN_ESCAPE.sub("_x005F_", text)) for text in texts)
        items = "".join(f'<si><t xml:space="preserve">{text}</t></si>' for text in escaped)
        uncounted = re.sub(r' count="\d+" uniqueCount="\d+"', "", self._xml, count=1)
        return uncounted.replace("</sst>", f"{items}</sst>")


def with_rows(workbook: bytes, sheets: Sequence[Sequence[Column]]) -> bytes:
    """`workbook`, whose sheets have only headers, with the cells of each sheet's columns."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    texts = _Texts(parts[_TEXTS])
    for number, columns in enumerate(sheets, 1):
        name = f"xl/worksheets/sheet{number}.xml"
        parts[name] = _filled(parts[name], columns, texts)
    parts[_TEXTS] = texts.xml()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(zipfile.ZipInfo(name), xml, zipfile.ZIP_DEFLATED, compresslevel=3)
    return buffer.getvalue()


def _filled(sheet: str, columns: Sequence[Column], texts: _Texts) -> str:
    from xlsxwriter.utility import xl_col_to_name

    styles = {
        place: f' s="{style}"'
        for first, last, style in _STYLED_COLUMNS.findall(sheet)
        for place in range(int(first) - 1, int(last))
    }
    rows = np.arange(2, len(columns[0].codes) + 2).astype(str).astype(object)
    pieces = np.full((len(rows), len(columns) + 2, 3), "", object)
    pieces[:, 0, 0], pieces[:, 0, 1], pieces[:, 0, 2] = '<row r="', rows, '">'
    pieces[:, -1, 0] = "</row>"
    for place, column in enumerate(columns):
        ends = [_end_of_cell(value, styles.get(place, ""), texts) for value in column.values]
        cells = pieces[:, place + 1]
        cells[:, 0], cells[:, 1] = f'<c r="{xl_col_to_name(place)}', rows
        cells[:, 2] = np.array([*ends, ""], object)[column.codes]
        cells[cells[:, 2] == ""] = ""
    extent = f'<dimension ref="A1:{xl_col_to_name(len(columns) - 1)}{len(rows) + 1}"/>'
    sheet = re.sub(r"<dimension [^>]*>", extent, sheet, count=1)
    return sheet.replace("</sheetData>", "".join(pieces.ravel().tolist()) + "</sheetData>")


def _end_of_cell(value: Any, style: str, texts: _Texts) -> str:
    """What follows the cell's address. A text is never a formula or a link; nor is infinity."""
    if isinstance(value, int | float | np.number) and math.isfinite(value):
        return f'"{style}><v>{value + 0}</v></c>'  # True + 0 is 1
    text = str(value)
    return f'"{style} t="s"><v>{texts.number(text)}</v></c>' if text else ""
