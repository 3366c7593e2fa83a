"""Cells as text, and columns of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.shop.names import name_key

NOTHING = frozenset({"", "-", "--", "–", "—", "n/a", "na", "#n/a", "none", "null"})
"""What people and databases write where there is no value, in lower case."""


class Typed(str):
    """The text of a cell that held a number. Its decimal mark is a point in any locale."""


def cell_text(value: Any) -> str:
    """A cell of a file, a workbook or a DataFrame as text.

    >>> cell_text(" Saw  2"), cell_text(0.1 + 0.2), cell_text(timedelta(minutes=90))
    ('Saw 2', '0.3', '1:30:00')
    """
    if isinstance(value, str):
        return " ".join(value.split())
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, float | np.floating):
        # Spreadsheets show 15 digits; the rest is noise such as that of 0.1 + 0.2.
        return Typed(f"{value:.15g}" if isinstance(value, float) else value)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, timedelta):
        minutes, rest = divmod(abs(value) // timedelta(microseconds=1), 60_000_000)
        seconds = f"{rest / 1e6:09.6f}".rstrip("0").rstrip(".")
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds}"
    return value.isoformat() if isinstance(value, date) else str(value)


def _hashable(cell: Any) -> Any:
    cell = cell.tolist() if isinstance(cell, np.ndarray) else cell
    return str(cell) if isinstance(cell, list | dict | set | tuple) else cell


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell once, in order of first appearance, so that each is parsed once."""

    header: str
    texts: list[str]
    codes: Int[np.ndarray, " rows"]  # for each row, its place in `texts`

    @classmethod
    def of(cls, header: str, cells: Any) -> "Column":
        """From a sequence or a Series of cells of any type."""
        if not isinstance(cells, pd.Series):
            cells = np.fromiter(cells, object, len(cells))
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:  # a cell holds a list
            codes, distinct = pd.factorize(np.fromiter(map(_hashable, cells), object))
        is_single = str(distinct.dtype).lower() == "float32"  # as a float64, 0.1 would gain digits
        values = np.asarray(distinct, np.float32) if is_single else distinct.tolist()
        return cls.coded(header, [*map(cell_text, values), ""], codes)

    @classmethod
    def coded(cls, header: str, texts: Sequence[str], codes: Int[np.ndarray, " rows"]) -> "Column":
        """From texts that may repeat or go unused. The code -1 stands for the last."""
        places: dict[str, int] = {}
        merged = np.array([places.setdefault(text, len(places)) for text in texts], np.int64)
        codes, used = pd.factorize(merged[codes])
        distinct = list(places)
        return cls(header, [distinct[place] for place in used.tolist()], codes)

    @classmethod
    def joined(cls, header: str, parts: Sequence["Column"]) -> "Column":
        """The rows of several columns, one below the other."""
        shifts = np.cumsum([0, *(len(part.texts) for part in parts)])
        codes = np.concatenate([part.codes + shifts[n] for n, part in enumerate(parts)])
        return cls.coded(header, [text for part in parts for text in part.texts], codes)

    def take(self, rows: Int[np.ndarray, " _taken"]) -> "Column":
        """The cells of some rows. The row -1 gives an empty cell."""
        return Column.coded(self.header, [*self.texts, ""], np.append(self.codes, -1)[rows])

    def map(self, change: Callable[[str], str]) -> "Column":
        return Column.coded(self.header, [change(text) for text in self.texts], self.codes)

    def where(self, test: Callable[[str], object]) -> Bool[np.ndarray, " rows"]:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def cell(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def cells(self) -> np.ndarray:
        return np.array(self.texts, object)[self.codes]

    @cached_property
    def filled(self) -> Bool[np.ndarray, " rows"]:
        return self.where(bool)

    @cached_property
    def name_keys(self) -> np.ndarray:
        return np.array([name_key(text) for text in self.texts], object)

    @cached_property
    def keys(self) -> Int[np.ndarray, " rows"]:
        """A number for each name, whatever its letter case, in order of first appearance."""
        return pd.factorize(self.name_keys)[0][self.codes]


class Coded(NamedTuple):
    """A value for each row. As in a `Column`, rows share them."""

    values: list[Any]
    codes: Int[np.ndarray, " rows"]

    def combined(self, other: "Coded", change: Callable[[Any, Any], Any]) -> "Coded":
        """`change` of the two values of each row. Each distinct pair is worked out once."""
        count = len(other.values)
        codes, pairs = pd.factorize(self.codes * count + other.codes)
        values = [change(self.values[p // count], other.values[p % count]) for p in pairs.tolist()]
        return Coded(values, codes)

    def take(self, rows: Int[np.ndarray, " _taken"]) -> "Coded":
        codes, used = pd.factorize(self.codes[rows])
        return Coded([self.values[code] for code in used.tolist()], codes)

    def floats(self) -> np.ndarray:
        """None becomes NaN."""
        return np.array(self.values, float)[self.codes]
