"""A table: columns of cells, and where in the user's file each row came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.errors import InputError
from jaxshop.readers.cells import Column

_MOST_LISTED = 5


def listed(items: Sequence[Any], most: int = _MOST_LISTED) -> str:
    """
    >>> listed(range(9), 2)
    '0, 1 and 7 more'
    """
    shown = ", ".join(str(item)[:60] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """A file's table begins with all its columns in `others`. A layout moves those that it knows
    to `fields`, and rearranges the rows until there is one for each operation."""

    place: str
    others: Sequence[Column]
    fields: Mapping[str, Column] = field(default_factory=dict)
    lines: np.ndarray  # for each row of the file, its number as the user's editor shows it
    origins: Int[np.ndarray, " rows"]  # for each row, its place in `lines`
    header_line: Any = None
    row_word: str = "line"
    delimiter: str = ""
    left_out: tuple[str, ...] = ()  # such as "1 total (line 6)"
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, place: str, columns: Sequence[Column], lines: Any, **more: Any) -> "Table":
        return cls(
            place=place,
            others=columns,
            lines=np.asarray(lines),
            origins=np.arange(len(lines)),
            **more,
        )

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def headers(self) -> list[str]:
        """Of the columns that are not fields."""
        return [column.header for column in self.others]

    @property
    def header_place(self) -> str:
        known = self.header_line is not None
        return f"{self.place}, {self.row_word} {self.header_line}" if known else self.place

    @cached_property
    def jobs(self) -> Int[np.ndarray, " rows"]:
        """A number for each job. Jobs of different instances differ."""
        return self.groups("instance", "job")

    def groups(self, *fields: str) -> Int[np.ndarray, " rows"]:
        """A number for each combination of names in those of the fields that the table has."""
        groups = np.zeros(len(self), np.int64)
        for name in fields:
            if name in self.fields:
                groups = pd.factorize(groups * len(self) + self.fields[name].keys)[0]
        return groups

    @property
    def has_a_row_for_each_job(self) -> bool:
        return bool(self.jobs.max() + 1 == len(self))

    def is_in(self, *states: str) -> Bool[np.ndarray, " rows"]:
        """The rows with one of some states, once the field `status` holds those."""
        if "status" not in self.fields:
            return np.full(len(self), "open" in states)
        return self.fields["status"].where(states.__contains__)

    def jobs_at(self, rows: np.ndarray) -> str:
        """The names of the jobs of some rows, for a message."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return listed(self.fields["job"].take(rows).texts)

    def has(self, name: str) -> bool:
        """Whether a field has a column with anything in it."""
        return name in self.fields and any(self.fields[name].texts)

    def with_fields(self, used: Sequence[Column] = (), /, **fields: Column) -> "Table":
        """These fields set, and their columns and those in `used` gone from the others."""
        gone = {*used, *fields.values()}
        others = [column for column in self.others if column not in gone]
        return replace(self, fields={**self.fields, **fields}, others=others)

    def without_field(self, name: str) -> "Table":
        """With a field's column back among the others."""
        fields = {key: column for key, column in self.fields.items() if key != name}
        return replace(self, fields=fields, others=[*self.others, self.fields[name]])

    def noting(self, note: str) -> "Table":
        return replace(self, notes=(*self.notes, note))

    def take(self, rows: Int[np.ndarray, " _taken"]) -> "Table":
        return replace(
            self,
            fields={name: column.take(rows) for name, column in self.fields.items()},
            others=[column.take(rows) for column in self.others],
            origins=self.origins[rows],
        )

    def without(self, rows: Bool[np.ndarray, " rows"], reason: str) -> "Table":
        """Leave rows out, and remember why."""
        if not rows.any():
            return self
        what = self.tally(np.flatnonzero(rows), reason)
        if rows.all():
            all_left_out = "; ".join([*self.left_out, what])
            raise InputError(f"{self.place}: no row is left to schedule: {all_left_out}.")
        return replace(self.take(np.flatnonzero(~rows)), left_out=(*self.left_out, what))

    def tally(self, rows: Int[np.ndarray, " _taken"], reason: str) -> str:
        """Such as "2 done (line 3, 6)"."""
        lines = self.lines[np.unique(self.origins[rows])]
        return f"{len(rows):,} {reason} ({self.row_word} {listed(lines.tolist(), 3)})"

    def where(self, row: int) -> str:
        return f"{self.row_word} {self.lines[self.origins[row]]}"

    def cell(self, name: str, row: int) -> str:
        return self.fields[name].cell(row)

    def fail(self, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self.place}, {self.where(row)}: {cause}.")

    def fail_at(self, name: str, text: str, cause: str) -> NoReturn:
        """Fail at the first row that has `text` in a field."""
        column = self.fields[name]
        self.fail(int((column.codes == column.texts.index(text)).argmax()), cause)
