"""The sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import cached_property
from typing import Any

import numpy as np

from jaxshop.errors import InputError, counted, warn
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import Row, Sheet
from jaxshop.readers.table import Table, listed

MAX_WORKBOOK_BYTES = 2**30

# When it streams a sheet, openpyxl tells of none of these.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]+(\d{1,7})"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^>]*hidden="(?:1|true)")[^>]*?\br="(\d{1,7})"')
_UNCOMPUTED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_EMPTY_RESULT = re.compile(rb't="str"[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)</c>')


@contextmanager
def _unless_damaged(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(
            f"{place}: this is no .xlsx workbook, or it is damaged ({error})."
        ) from None


def workbook_sheets(content: bytes, place: str, reading: Reading) -> list[Sheet]:
    import openpyxl

    with _unless_damaged(place):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(f"{place}: the workbook is too large (the limit is 1 GiB unpacked).")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return [_Worksheet(sheet, archive, place, reading) for sheet in book.worksheets]


def _value(cell: Any) -> Any:
    """Excel keeps a date as its midnight. Only the format says that it has no time."""
    value = cell.value
    is_midnight = isinstance(value, datetime) and value.time() == time()
    return value.date() if is_midnight and "h" not in cell.number_format.lower() else value


def _rows(sheet: Any, merged: list[tuple[bytes, bytes, bytes]]) -> Iterator[Row]:
    """A cell that is merged downwards stands in each of its rows."""
    from openpyxl.utils import column_index_from_string

    beginning: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in merged:
        column = column_index_from_string(letters.decode()) - 1
        beginning.setdefault(int(first), []).append((column, int(last)))
    carried: dict[int, tuple[int, Any]] = {}
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_value(cell) for cell in row]
        carried = {column: rest for column, rest in carried.items() if rest[0] >= number}
        if any(cell is not None for cell in cells):
            for column, (_, value) in carried.items():
                cells += [None] * (column + 1 - len(cells))
                cells[column] = value
        for column, end in beginning.get(number, ()):
            if column < len(cells):
                carried[column] = end, cells[column]
        yield number, cells


class _Worksheet(Sheet):
    def __init__(self, sheet: Any, archive: zipfile.ZipFile, place: str, reading: Reading) -> None:
        xml = archive.read(sheet._worksheet_path)
        self._hidden = list(map(int, _HIDDEN_ROW.findall(xml))) if b"hidden=" in xml else []
        self._uncomputed = len(_UNCOMPUTED.findall(xml)) - len(_EMPTY_RESULT.findall(xml))
        rows, place = _rows(sheet, _MERGED.findall(xml)), f"{place}, sheet {sheet.title}"
        super().__init__(rows, place, reading, title=sheet.title, row_word="row")

    @cached_property
    def table(self) -> Table:
        if self._uncomputed:
            warn(
                "%s: no result is stored for %s, so such cells are empty. Open the "
                "workbook in a spreadsheet and save it.",
                self.place,
                counted(self._uncomputed, "formula"),
            )
        with _unless_damaged(self.place):
            table = super().table
        if hidden := np.intersect1d(table.lines, self._hidden).astype(int).tolist():
            warn(
                "%s: %s (row %s), and read like the others. Delete rows that are not to be "
                "scheduled, or mark them done in a column Status.",
                self.place,
                "1 row is hidden" if len(hidden) == 1 else f"{len(hidden):,} rows are hidden",
                listed(hidden),
            )
        return table
