"""From rows of cells to a table: finding the header, and dropping what is no row."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from jaxshop.errors import InputError, warn
from jaxshop.readers.cells import NOTHING, Column, cell_text
from jaxshop.readers.headers import likeness, words
from jaxshop.readers.options import Reading, unit_name
from jaxshop.readers.table import Table, listed
from jaxshop.shop.instance import MAX_OPERATIONS

HEADER_ROWS = 50
"""The header must be among this many first rows that are not empty."""
MAX_CELLS = 200_000_000
_CELLS_AT_ONCE = 100_000
_OTHER_UNITS = ("pcs", "pc", "pieces", "ea", "date", "kg", "")
_RULE = re.compile(r"[-=+:_ ]*")

Row = tuple[Any, Sequence[Any]]
"""The row's number, and its cells."""


def _is_blank(cells: Sequence[Any]) -> bool:
    return not any(cell is not None and str(cell).strip() for cell in cells)


def _is_decoration(cells: Sequence[Any]) -> bool:
    """Whether a row is empty, a comment or a ruled line."""
    texts = [str(cell) for cell in cells if cell is not None]
    is_comment = bool(texts) and texts[0].lstrip().startswith("#") and _is_blank(cells[1:])
    return is_comment or all(_RULE.fullmatch(text.strip()) for text in texts)


def _are_units(cells: Sequence[str]) -> bool:
    """Whether a row has only units, such as "min", "h/pc" and "pcs", for the headers above it."""
    firsts = [(words(cell) or ("",))[0] for cell in cells if cell.casefold() not in NOTHING]
    is_time = [bool(unit_name(first)) for first in firsts]
    return any(is_time) and all(
        time or first in _OTHER_UNITS for time, first in zip(is_time, firsts, strict=True)
    )


class Sheet:
    """Rows with a header among the first. The rest is read only if `table` is asked for."""

    def __init__(
        self,
        rows: Iterable[Row],
        place: str,
        reading: Reading,
        *,
        title: str = "",
        row_word: str = "line",
        delimiter: str = "",
    ) -> None:
        self.place, self.title, self._row_word, self._delimiter = place, title, row_word, delimiter
        rest = iter(rows)
        head = list(islice((row for row in rest if not _is_blank(row[1])), HEADER_ROWS))
        texts = [list(map(cell_text, cells)) for _, cells in head] or [[]]
        scores = [(likeness(row, reading), min(len(row) - row.count(""), 3)) for row in texts]
        # A matrix may leave its corner empty, so its header has one cell less than its rows.
        scores = [
            (found, min(filled + (row[:1] == [""] and filled > 1), 3))
            for (found, filled), row in zip(scores, texts, strict=True)
        ]
        best = scores.index(max(scores))
        self.likeness = scores[best][0]
        """How many of job, machine and duration the header names."""
        header: Row = head[best] if head else (1, ())
        self._header_line, self._header = header
        self.headers = self._own_headers = texts[best]
        if best and len(texts[best - 1]) - texts[best - 1].count("") > 1:  # a header in two rows
            pairs = zip_longest(texts[best], texts[best - 1][: len(texts[best])], fillvalue="")
            self.headers = [own or above for own, above in pairs]
        english = reading.words.english
        if best + 1 < len(texts) and _are_units(units := [*map(english, texts[best + 1])]):
            pairs = zip_longest(self.headers, units[: len(self.headers)], fillvalue="")
            self.headers = [f"{h} ({u.strip('()[]')})" if _are_units([u]) else h for h, u in pairs]
            best += 1
        self.first_rows = texts[best + 1 :]
        self._rows = chain(head[best + 1 :], rest)

    @cached_property
    def table(self) -> Table:
        width = max((place + 1 for place, text in enumerate(self.headers) if text), default=1)
        lines: list[Any] = []
        parts = []
        for cells in self._blocks(width, lines):
            check_size(len(lines), width, self.place)
            parts.append([Column.of("", cells[place::width]) for place in range(width)])
        columns = [
            Column.joined(header, pieces)
            for header, pieces in zip(self.headers, zip(*parts, strict=True), strict=False)
        ]
        kept = np.flatnonzero(~self._no_rows(columns)) if lines else np.arange(0)
        if not len(kept):
            raise InputError(f"{self.place}: there are no rows below the header.")
        return Table.of(
            self.place,
            columns if len(kept) == len(lines) else [c.take(kept) for c in columns],
            np.array(lines)[kept],
            header_line=self._header_line,
            row_word=self._row_word,
            delimiter=self._delimiter,
        )

    def _blocks(self, width: int, lines: list[Any]) -> Iterator[list[Any]]:
        """The cells of many rows at a time, each row cut or padded to `width`. Their numbers go to
        `lines`. A list for each row would keep the garbage collector busy."""
        unheaded = []
        block: list[Any] = []
        for number, cells in self._rows:
            if len(cells) != width:
                if _is_decoration(cells):
                    continue
                beyond = not _is_blank(cells[len(self._header) :])
                # Spaces cannot show which cell is empty. A lone cell is a remark.
                is_short = self._delimiter in (" ", "  ") and 1 < len(cells) < width
                if (self._delimiter and beyond) or is_short:
                    raise InputError(
                        f"{self.place}, line {number}: there are {len(cells)} values under "
                        f"{len(self._header)} headers. A name or a number that holds the separator "
                        "must be in quotes, and every column needs a header."
                    )
                if not _is_blank(cells[width:]):
                    unheaded.append(number)
                cells = [*cells[:width], *[None] * (width - len(cells))]
            lines.append(number)
            block += cells
            if len(block) >= _CELLS_AT_ONCE:
                yield block
                block = []
        if block:
            yield block
        if unheaded:
            warn(
                "%s, %s %s: values in columns that have no header are not used.",
                self.place,
                self._row_word,
                listed(unheaded),
            )

    def _no_rows(self, columns: Sequence[Column]) -> np.ndarray:
        """Which rows are empty, comments, ruled lines, or the header again."""
        first, *rest = columns
        ruled = first.where(_RULE.fullmatch)
        comment = first.where(lambda text: text.startswith("#"))
        again = first.where(self._own_headers[0].__eq__)
        for column, header in zip(rest, self._own_headers[1:], strict=False):
            if not (ruled.any() or comment.any() or again.any()):
                break
            ruled &= column.where(_RULE.fullmatch)
            comment &= ~column.filled
            again &= column.where(header.__eq__)
        return np.asarray(ruled | comment | again)


def check_size(rows: int, columns: int, place: str) -> None:
    if rows > MAX_OPERATIONS:
        raise InputError(f"{place}: too many rows (the limit is {MAX_OPERATIONS:,} operations).")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{place}: too many cells (the limit is {MAX_CELLS:,}).")


def frame_table(frame: pd.DataFrame) -> Table:
    place = "DataFrame"
    check_size(*frame.shape, place)
    filled = frame.notna().any(axis=1).to_numpy()
    if not filled.any():
        raise InputError(f"{place}: there are no rows.")
    labels = frame.index.to_numpy()[filled]
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame)[filled]
    columns = [Column.of(cell_text(name), cells) for name, cells in frame.items()]
    if not named and all(isinstance(label, str) for label in labels):
        columns.insert(0, Column.of("", labels))
    return Table.of(place, columns, labels, row_word="row")


def records_table(
    records: Sequence[dict[str, Any]], place: str, row_word: str, lines: Any = None
) -> Table:
    """A table with a column for each key of some dictionaries."""
    keys = list(dict.fromkeys(key for record in records for key in record))[:500]
    check_size(len(records), len(keys), place)
    columns = [Column.of(cell_text(key), [record.get(key) for record in records]) for key in keys]
    numbers = np.arange(1, len(records) + 1) if lines is None else lines
    return Table.of(place, columns, numbers, row_word=row_word)
