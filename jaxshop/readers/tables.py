"""Tables with a row for each operation, from delimited text, a workbook or a DataFrame."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from jaxshop.errors import InputError, suggestion
from jaxshop.readers.headers import REQUIRED, likeness, map_columns
from jaxshop.readers.options import Reading
from jaxshop.shop.instance import MAX_OPERATIONS

HEADER_ROWS = 50
"""The header must be among this many first rows that are not empty."""
MAX_WORKBOOK_BYTES = 2**30
_END = "\ue000"
_NUMBER_FIELDS = ("duration", "release", "due", "weight")

Rows = Iterable[tuple[int, Sequence[Any]]]


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell once, in order of first appearance, so that each is parsed once."""

    header: str
    texts: list[str]
    codes: np.ndarray  # for each row, its place in `texts`


@dataclass(frozen=True, eq=False)
class Table:
    columns: dict[str, Column]  # by field
    lines: np.ndarray  # the number of each row, as the user's editor shows it
    place: str
    row_word: str = "line"
    delimiter: str = ""

    def fail(self, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self.place}, {self.where(row)}: {cause}.")

    def fail_at(self, field: str, text: str, cause: str) -> NoReturn:
        """Fail at the first row that has `text` in a column."""
        column = self.columns[field]
        self.fail(int((column.codes == column.texts.index(text)).argmax()), cause)

    def where(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def cell(self, field: str, row: int) -> str:
        return self.columns[field].texts[self.columns[field].codes[row]]


def cell_text(value: Any, is_number: bool = False) -> str:
    """A typed cell as text. A number has no decimal mark, so that no locale can misread it."""
    if isinstance(value, str):
        return " ".join(value.split())
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, float | np.floating) and np.isfinite(value):
        # Spreadsheets show 15 digits; the rest is noise such as that of 0.1 + 0.2.
        text = f"{value:.15g}" if isinstance(value, float) else str(value)
        _, digits, exponent = Decimal(text).as_tuple()
        exact = f"{'-' * int(value < 0)}{''.join(map(str, digits))}e{exponent}"
        return exact if is_number and exponent else text
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, timedelta):
        minutes, rest = divmod(abs(value) // timedelta(microseconds=1), 60_000_000)
        seconds = f"{rest / 1e6:09.6f}".rstrip("0").rstrip(".")
        return f"{'-' * (value < timedelta(0))}{minutes // 60}:{minutes % 60:02}:{seconds}"
    return value.isoformat() if isinstance(value, date) else str(value)


def _column(field: str, header: str, cells: Any) -> Column:
    try:
        raw_codes, raw = pd.factorize(
            pd.Series(cells, dtype=getattr(cells, "dtype", object)), use_na_sentinel=False
        )
    except TypeError:  # a cell holds a list
        raw_codes, raw = pd.factorize(pd.Series(map(str, cells)))
    values = (
        raw.to_numpy(np.float32, na_value=np.nan)
        if str(raw.dtype).lower() == "float32"
        else raw.tolist()
    )
    codes, texts = pd.factorize(
        np.array([cell_text(v, field in _NUMBER_FIELDS) for v in values], object)
    )
    return Column(header, list(texts), codes[raw_codes])


def _is_blank(cells: Sequence[Any]) -> bool:
    return not any(cell is not None and str(cell).strip() for cell in cells)


def _find_header(rows: Iterator[tuple[int, Sequence[Any]]], reading: Reading) -> tuple[int, Rows]:
    """How like a header the likeliest first row is, and the rows from that one on."""
    head = list(islice((row for row in rows if not _is_blank(row[1])), HEADER_ROWS))
    scores = [
        (likeness(list(map(cell_text, cells)), reading), min(len(cells), 3)) for _, cells in head
    ]
    best = scores.index(max(scores)) if head else 0
    return (scores[best][0] if head else -1), chain(head[best:], rows)


def table_of(
    rows: Rows, place: str, reading: Reading, row_word: str = "line", delimiter: str = ""
) -> Table:
    """A table from numbered rows, of which the first is the header."""
    rest = iter(rows)
    number, first = next(rest, (1, ()))
    headers = list(map(cell_text, first))
    places = map_columns(headers, f"{place}, {row_word} {number}", reading)
    width, job = max(p for p, header in enumerate(headers) if header) + 1, places["job"]
    cells: dict[int, list[Any]] = {position: [] for position in places.values()}
    lines = []
    for number, row in rest:
        if len(row) != width or not row[job] or row[job] == first[job] or str(row[job]).isspace():
            comment = _is_blank(row[1:]) and str(row[0] if row else "").lstrip().startswith("#")
            if _is_blank(row) or comment or list(row) == list(first):
                continue
            if delimiter and (
                not _is_blank(row[len(first) :]) or (delimiter == " " and len(row) < width)
            ):
                raise InputError(
                    f"{place}, line {number}: there are {len(row)} values under {len(first)} "
                    "headers. "
                    "A name or a number that holds the separator must be in quotes."
                )
            row = [*row, *[None] * (width - len(row))]
        lines.append(number)
        if len(lines) > MAX_OPERATIONS:
            raise InputError(
                f"{place}: too many rows (the limit is {MAX_OPERATIONS:,} operations)."
            )
        for position, column in cells.items():
            column.append(row[position])
    if not lines:
        raise InputError(f"{place}: there are no rows below the header.")
    columns = {field: _column(field, headers[p], cells[p]) for field, p in places.items()}
    return Table(columns, np.array(lines), place, row_word, delimiter)


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    later = [part for cell in cells for part in cell.split("\n")[1:]]
    return cells[-1].endswith(_END) or any(
        part.count(delimiter) >= max(2, width - 1) for part in later
    )


def _split(text: str, delimiter: str, place: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    # An unclosed quote swallows the mark of the end, as it does every row after it.
    reader = csv.reader(
        chain(io.StringIO(text), [_END]), delimiter=delimiter, skipinitialspace=True
    )
    line, widest, last = 1, 0, 0
    try:
        for cells in reader:
            if cells == [_END]:
                break
            if strict and reader.line_num > line and _swallows_rows(cells, delimiter, widest):
                raise csv.Error("a quote is opened and not closed in its row")
            yield line, cells
            line, widest, last = reader.line_num + 1, max(widest, len(cells)), len(cells)
    except csv.Error as error:
        if strict:
            raise InputError(f"{place}, line {line}: {error}.") from None
    if strict and not text.endswith("\n") and 1 < last < widest and delimiter != " ":
        raise InputError(
            f"{place}, line {line - 1}: the last row is cut short, so the file is truncated."
        )


def _delimiter(text: str, reading: Reading) -> tuple[int, int, str]:
    """How like a header the likeliest row is, its width, and the separator that makes it so."""

    def score(delimiter: str) -> tuple[int, int, str]:
        found, rows = _find_header(_split(text[:100_000], delimiter, "", False), reading)
        return found, len(next(iter(rows), (0, ()))[1]) * (delimiter != " "), delimiter

    return max(map(score, ",;\t| "), key=lambda scored: scored[:2])


def has_header(text: str, reading: Reading) -> bool:
    """Whether a row names the job, the machine and the duration, and is no comment or prose."""
    lines = [line for line in text[:100_000].split("\n") if not line.lstrip().startswith("#")]
    found, _, delimiter = _delimiter("\n".join(lines), reading)
    return found == len(REQUIRED) and delimiter != " "


def delimited_table(text: str, place: str, reading: Reading) -> Table:
    *_, delimiter = _delimiter(text, reading)
    _, rows = _find_header(_split(text, delimiter, place, True), reading)
    return table_of(rows, place, reading, delimiter=delimiter)


def workbook_table(content: bytes, place: str, reading: Reading) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"{place}: the workbook is too large (the limit is 1 GiB unpacked)."
                )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = _find_header(
                    enumerate(sheet.iter_rows(values_only=True), 1), reading
                )
            title = _sheet(
                {title: found for title, (found, _) in sheets.items()}, place, reading.sheet
            )
            return table_of(sheets[title][1], f"{place}, sheet {title}", reading, "row")
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(
            f"{place}: this is no .xlsx workbook, or it is damaged ({error})."
        ) from None


def _sheet(scores: dict[str, int], place: str, wanted: str | None) -> str:
    if wanted is not None:
        for title in scores:
            if title.casefold() == wanted.casefold():
                return title
        raise InputError(f"{place}: there is no sheet {wanted!r}.{suggestion(wanted, scores)}")
    fitting = [title for title, found in scores.items() if found == len(REQUIRED)]
    if len(fitting) > 1:
        raise InputError(
            f"{place}: the sheets {', '.join(fitting)} all hold operations. Choose one with "
            "--sheet."
        )
    return max(scores, key=scores.__getitem__)


def frame_table(frame: pd.DataFrame, reading: Reading) -> Table:
    place = "DataFrame"
    if len(frame) > MAX_OPERATIONS:
        raise InputError(f"{place}: too many rows (the limit is {MAX_OPERATIONS:,} operations).")
    filled = frame.notna().any(axis=1).to_numpy()
    if not filled.any():
        raise InputError(f"{place}: there are no rows.")
    labels = frame.index.to_numpy()[filled]
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame)[filled]
    headers = [cell_text(name) for name in frame.columns]
    places = map_columns(headers, place, reading)
    columns = {field: _column(field, headers[p], frame.iloc[:, p]) for field, p in places.items()}
    return Table(columns, labels, place, "row")
