"""What layouts read from: a file or a DataFrame, opened once."""

import json
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jaxshop.errors import InputError, suggestion, warn
from jaxshop.files import decode, read_bytes
from jaxshop.readers import foreign
from jaxshop.readers.cells import Column
from jaxshop.readers.delimited import delimited_sheet, has_header
from jaxshop.readers.headers import JOB_FIELDS, REQUIRED, candidates
from jaxshop.readers.naming import with_joined_job
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import Sheet
from jaxshop.readers.table import Table, listed
from jaxshop.readers.workbook import workbook_sheets

_JSON = re.compile(r'(?P<comments>(\s*+(//|#).*+)*+)\s*(\{\s*("|\}|$)|\[\s*([\[\]{]|$))')


@dataclass(frozen=True, eq=False)
class Document:
    """It has one of `text`, `json`, `workbook` and `given_table`."""

    place: str  # for messages
    name: str  # of its instance, unless the content has one
    reading: Reading
    text: str = ""
    json: Any = None
    workbook: tuple[Sheet, ...] = ()
    given_table: Table | None = None

    @classmethod
    def open(cls, path: Path, reading: Reading) -> "Document":
        content, place, name = read_bytes(path), str(path), path.stem
        foreign.refuse_binary(content, place)
        if content.startswith(foreign.ZIP):
            return cls(place, name, reading, workbook=(*workbook_sheets(content, place, reading),))
        text = decode(content, place, reading.encoding)
        if not text or text.isspace():
            raise InputError(f"{place}: the file is empty.")
        if "```" in text:  # as copied from a chat or a README
            text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE)
        if start := _JSON.match(text):
            blanked = "\n" * start["comments"].count("\n") + text[start.end("comments") :]
            return cls(place, name, reading, json=_parse_json(blanked, place))
        return cls(place, name, reading, text=text)

    @cached_property
    def has_header(self) -> bool:
        """Whether it is text with a row that names the job, the machine and the duration."""
        return has_header(self.text, self.reading)

    @cached_property
    def table(self) -> Table | None:
        """The one table that it holds, if it is not JSON."""
        table = self._plain_table()
        return table and with_joined_job(table, self.reading)

    def _plain_table(self) -> Table | None:
        if self.workbook:
            sheet = self._chosen_sheet()
            return self.with_other_sheets(sheet.table, [sheet])
        if not self.text:
            return self.given_table
        sheet = delimited_sheet(self.text, self.place, self.reading)
        if sheet.likeness < len(REQUIRED):
            foreign.refuse_text(self.text, self.place, sheet.headers, sheet.likeness)
        return sheet.table

    def json_instances(self, key: str) -> list[tuple[str, dict[str, Any]]]:
        """The JSON objects that have `key`, by name: the document itself, or all its members."""
        content = self.json
        parts = [(self.name, content)]
        if isinstance(content, list):
            parts = [(f"{self.name}#{number}", part) for number, part in enumerate(content, 1)]
        elif isinstance(content, dict) and key not in content:
            parts = list(content.items())
        if not all(isinstance(part, dict) and key in part for _, part in parts):
            return []
        return [(str(p.get("name") or p.get("instance") or name), p) for name, p in parts]

    def _chosen_sheet(self) -> Sheet:
        if (wanted := self.reading.sheet) is not None:
            for sheet in self.workbook:
                if sheet.title.casefold() == wanted.casefold():
                    return sheet
            titles = [sheet.title for sheet in self.workbook]
            raise InputError(
                f"{self.place}: there is no sheet {wanted!r}.{suggestion(wanted, titles)}"
            )
        fitting = [sheet.title for sheet in self.workbook if sheet.likeness == len(REQUIRED)]
        if len(fitting) > 1:
            raise InputError(
                f"{self.place}: the sheets {', '.join(fitting)} all hold operations. Choose one "
                "with --sheet."
            )
        return max(self.workbook, key=lambda sheet: (sheet.likeness, len(sheet.headers)))

    def with_other_sheets(self, table: Table, used: list[Sheet]) -> Table:
        """Add the due dates and the like that another sheet lists by job, and name the rest."""
        unused = []
        for sheet in self.workbook:
            if sheet not in used and sheet.first_rows:
                joined = _with_job_values(table, sheet, self.reading)
                unused += [] if joined else [sheet.title]
                table = joined or table
        self.warn_of_unused("sheets", unused)
        return table

    def warn_of_unused(self, parts: str, names: list[str]) -> None:
        if names:
            warn("%s: these %s are not used: %s.", self.place, parts, listed(names, 20))


def _with_job_values(table: Table, sheet: Sheet, reading: Reading) -> Table | None:
    """`table` with the columns that it lacks, if `sheet` has a row for each of its jobs."""
    places = [
        place
        for field in JOB_FIELDS
        if not candidates(field, table.headers, reading)
        for place in candidates(field, sheet.headers, reading)
    ]
    if reading.conventions == 1 or not places or candidates("machine", sheet.headers, reading):
        return None
    own, theirs = (
        each.fields.get("job") or each.others[(candidates("job", each.headers, reading) or [0])[0]]
        for each in (table, sheet.table)
    )
    keys = Column.joined("", [theirs, own]).keys
    listed_jobs, wanted = keys[: len(sheet.table)], keys[len(sheet.table) :]
    if listed_jobs.max() + 1 < len(listed_jobs) or not np.isin(wanted, listed_jobs).any():
        return None
    rows = np.where(wanted < len(listed_jobs), wanted, -1)
    added = [sheet.table.others[place].take(rows) for place in places]
    if rest := [
        c.header
        for p, c in enumerate(sheet.table.others)
        if p not in places and c is not theirs and c.header and c.header not in table.headers
    ]:
        warn("%s: these columns are not used: %s.", sheet.place, listed(rest, 20))
    note = f"From the sheet {sheet.title}: {listed([column.header for column in added])}."
    if absent := own.take(np.flatnonzero((rows < 0) & own.filled)).texts:
        note += f" It lacks {listed(absent)}."
    return replace(table, others=[*table.others, *added]).noting(note)


def _parse_json(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            raise foreign.refusal(
                place, "this seems to be JSON Lines, not one JSON value"
            ) from None
        foreign.refuse_text(text, place)
        raise InputError(
            f"{place}, line {error.lineno}, column {error.colno}: the JSON is damaged or "
            f"truncated ({error.msg})."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{place}: the JSON is nested too deeply, or a number is too long."
        ) from None
