"""Reading a table of the bounds on the makespans of instances: text, a workbook or JSON."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxshop.errors import InputError
from jaxshop.readers.document import Document
from jaxshop.readers.headers import REQUIRED, likeness
from jaxshop.readers.sheets import HEADER_ROWS

LOWER, UPPER, OPTIMUM = "lower", "upper", "optimum"

_FILLERS = re.compile(r"inst(ance)?s?|makespans?|cmax|values?|solutions?|bounds?|known|[^a-z]")
_KINDS = {
    LOWER: re.compile(r"(best|opt)?(lower|lbs?)"),
    UPPER: re.compile(r"(best)?(upper|ubs?)|best|bks|bkv"),
    OPTIMUM: re.compile(r"opt(imum|imal|ima)?"),
}
_NAMES = ("instancename", "instance", "instid", "name", "problem", "filename", "file", "id", "")
_VALUES = ("makespan", "cmax", "value")
_UNKNOWN = ("", "-", "–", "?", "na", "n/a", "nan", "none", "null", "open", "unknown")
_SIZES = re.compile("(jobs|machines|operations)$", re.IGNORECASE)
_OF_OPERATIONS = re.compile(r"duration|processing|operations?$|^data$|^tasks$", re.IGNORECASE)

Record = tuple[str, dict[str, Any]]
"""Where a row is, and its cells by their headers."""


class Entry(NamedTuple):
    place: str
    name: str
    cells: list[tuple[str, Any]]  # each bound as it is written, after its kind
    labels: set[str]  # all its texts, of which one may name its set

    def bounds(self) -> tuple[list[float], list[float]]:
        """The lower ones, and the makespans that were reached."""
        known = [(kind, self._number(cell)) for kind, cell in self.cells if _is_known(cell)]
        return [v for kind, v in known if kind != UPPER], [v for kind, v in known if kind != LOWER]

    def _number(self, cell: Any) -> float:
        if (number := _number(cell)) is None:
            raise InputError(f"{self.place}: the bound {cell!r:.60} of {self.name} is no makespan.")
        return number


class BoundsTable(NamedTuple):
    path: Path
    entries: list[Entry]
    refusal: InputError | None = None  # why the file is no instance


def kind_of(header: str) -> str | None:
    """The kind of bound that a header or a file's name stands for.

    >>> [kind_of(text) for text in ("Lower bound", "best_known", "optima", "lb_source")]
    ['lower', 'upper', 'optimum', None]
    """
    word = _FILLERS.sub("", header.lower())
    return next((kind for kind, words in _KINDS.items() if words.fullmatch(word)), None)


def is_named_for_bounds(path: Path) -> bool:
    return bool(re.search(r"(?<!in)(?<!out)bound", path.stem.lower())) or bool(_kind_of_file(path))


def _kind_of_file(path: Path) -> str | None:
    kinds = {kind_of(word) for word in re.split(r"[\W_]+", path.stem)} - {None}
    return kind_of(path.stem) or (kinds.pop() if len(kinds) == 1 else None)


def entries_of(document: Document, path: Path) -> list[Entry]:
    """A table's rows; none if it has no bounds, or has operations."""
    if document.json is not None:
        records = list(_json_records(document.json, document.place))
    elif document.workbook:
        records = _with_headers(list(_sheet_rows(document)), path)
    else:
        records = _with_headers(list(_text_rows(document)), path)
    headers = list(dict.fromkeys(header for _, cells in records for header in cells))
    sizes = {h for _, cells in records[:1] for h in cells if _SIZES.search(h) and _number(cells[h])}
    headers = [header for header in headers if header not in sizes]
    is_a_book = likeness(headers, document.reading) == len(REQUIRED)
    if is_a_book or any(map(_OF_OPERATIONS.search, headers)):
        return []
    entries = [entry for record in records if (entry := _entry(*record, _kind_of_file(path)))]
    return entries if any(entry.cells for entry in entries) else []


def _is_known(cell: Any) -> bool:
    # A flag under a header such as "optimal" is no bound.
    return str(cell).strip().lower() not in (*_UNKNOWN, "true", "false", "yes", "no", "y", "n")


def _number(cell: Any) -> float | None:
    """A star or brackets, with which papers mark a bound, are passed over."""
    text = str(cell).strip("*() ")
    return float(text) if re.fullmatch(r"\d{1,15}(\.\d+)?", text) else None


def _entry(place: str, cells: dict[str, Any], kind_of_file: str | None) -> Entry | None:
    by_word = {re.sub(r"[^a-z]", "", header.lower()): cell for header, cell in cells.items()}
    names = (by_word[word] for word in _NAMES if word in by_word)
    texts = [c for c in (*names, *cells.values()) if isinstance(c, str) and c and not c.isdigit()]
    bounds = [(kind, cell) for header, cell in cells.items() if (kind := kind_of(header))]
    # An optimum of 0 or 1 is a flag, and one in brackets is not proven.
    bounds = [
        (UPPER if kind == OPTIMUM and "(" in str(cell) else kind, cell)
        for kind, cell in bounds
        if kind != OPTIMUM or _number(cell) not in (0, 1)
    ]
    if not bounds and kind_of_file:
        bounds = [(kind_of_file, by_word[word]) for word in _VALUES if word in by_word]
    return Entry(place, texts[0], bounds, {t.casefold() for t in texts}) if texts else None


def _json_records(content: Any, place: str, group: str = "") -> Iterator[Record]:
    """A list of records, or an object by name of records, numbers or pairs; or sets of those."""
    if isinstance(content, list):
        for number, record in enumerate(content, 1):
            if isinstance(record, dict):
                yield f"{place}, record {number}", _flat(record) | {"group": group}
    for name, value in content.items() if isinstance(content, dict) else ():
        own = {"instance": name, "group": group}
        if isinstance(value, dict) and any(map(kind_of, _flat(value))):
            yield f"{place}, {name}", own | _flat(value)
        elif _OF_OPERATIONS.search(name):
            yield place, {name: value}
        elif isinstance(value, list) and len(value) == 2 and all(map(_number, value)):
            yield f"{place}, {name}", own | {LOWER: value[0], UPPER: value[1]}
        elif not isinstance(value, dict | list):
            yield f"{place}, {name}", own | {"value": value}
        elif not group:
            yield from _json_records(value, place, name)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    inner = [record[key] for key in ("bounds", "metadata") if isinstance(record.get(key), dict)]
    return {key: value for part in (record, *inner) for key, value in part.items()}


def _sheet_rows(document: Document) -> Iterator[tuple[str, Sequence[str]]]:
    sheet = max(document.workbook, key=lambda each: sum(map(bool, map(kind_of, each.headers))))
    if any(map(kind_of, sheet.headers)):
        table = sheet.table
        yield table.header_place, table.headers
        for row in range(len(table)):
            yield f"{table.place}, {table.where(row)}", [c.cell(row) for c in table.others]


def _text_rows(document: Document) -> Iterator[tuple[str, Sequence[str]]]:
    lines = document.text.split("\n")
    separator = max(",;\t|", key=document.text.count)
    is_spaced = 2 * document.text.count(separator) < sum(bool(line.strip()) for line in lines)
    for number, line in enumerate(lines, 1):
        text = line.lstrip("# ")
        try:
            cells = re.split(r":?\s+|:", text.strip())
            cells = cells if is_spaced else next(csv.reader([text], delimiter=separator), [])
        except csv.Error:
            return
        is_header = bool(cells) and cells[0].strip().lower() in _NAMES and any(map(kind_of, cells))
        if line.strip(" \t-=|:+,;") and (is_header or not line.lstrip().startswith("#")):
            yield f"{document.place}, line {number}", [cell.strip() for cell in cells]


def _with_headers(rows: list[tuple[str, Sequence[str]]], path: Path) -> list[Record]:
    """Without a header, a row is a name and two bounds, or one of which the file's name tells."""
    for index, (_, headers) in enumerate(rows[:-1][:HEADER_ROWS]):
        says_bounds = any(kind_of(header) or header.lower() in _VALUES for header in headers)
        if says_bounds and len(headers) > 1 and any(map(_number, rows[index + 1][1])):
            return [_record(place, headers, cells) for place, cells in rows[index + 1 :]]
    widths = {len(cells) for _, cells in rows}
    has_text = any(_is_known(c) and _number(c) is None for _, cells in rows for c in cells[1:])
    if has_text or not (is_named_for_bounds(path) and widths in ({2}, {3})):
        return []
    headers = ["instance", "value"] if widths == {2} else ["instance", LOWER, UPPER]
    return [_record(place, headers, cells) for place, cells in rows]


def _record(place: str, headers: Sequence[str], cells: Sequence[str]) -> Record:
    """Where cells are missing or too many, nobody knows which is which, so none is a number."""
    if len(cells) != len(headers):
        row = " ".join(cells)
        cells = [
            row if kind_of(h) else c for h, c in zip(headers, [*cells, *headers], strict=False)
        ]
    return place, dict(zip(headers, cells, strict=True))
