"""Telling which column of a table holds what."""

import logging
import re
from collections.abc import Sequence

from jaxshop.errors import InputError, suggestion
from jaxshop.readers.options import FIELDS, Reading, unit_name

REQUIRED = ("job", "machine", "duration")

_SYNONYMS = {
    "job": "order workorder productionorder manufacturingorder shoporder wo lot batch",
    "machine": "workcenter workcentre resource workstation station equipment wc",
    "duration": "processingtime processtime proctime runtime operationtime time processing pt "
    "hours minutes seconds days",
    "operation": (
        "op step sequence seq operationsequence opseq operationorder routingstep position task"
    ),
    "release": "released ready arrival earlieststart available",
    "due": "deadline delivery dueby",
    "weight": "importance jobweight tardinessweight",
    "instance": "scenario problem",
}
_NAME_SUFFIXES = ("id", "no", "nr", "num", "number", "name", "code", "index")
_TIME_SUFFIXES = ("date", "time", "datetime")

logger = logging.getLogger("jaxshop")


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", header.casefold())


def header_unit(header: str) -> str | None:
    """The time unit that a header such as "Run time (min)" ends with."""
    words = _words(header)
    return unit_name(words[-1]) if words else None


def _matches(header: str, is_time: bool, stems: Sequence[str], suffixes: Sequence[str]) -> bool:
    words = _words(header)
    if is_time and len(words) > 1 and header_unit(header):
        words = words[: -2 if words[-2] == "in" else -1]
    key = "".join(words)
    return any(key == stem + suffix for stem in stems for suffix in suffixes)


def _candidates(field: str, headers: Sequence[str], reading: Reading) -> list[int]:
    """The columns that could hold a field, by the best sort of match that there is."""
    if field in reading.columns:
        wanted = reading.columns[field]
        exact = [place for place, header in enumerate(headers) if wanted and header == wanted]
        return exact or [
            p for p, h in enumerate(headers) if _words(wanted) and _words(h) == _words(wanted)
        ]
    taken = [_words(header) for header in reading.columns.values()]
    suffixes = {"duration": (), "release": _TIME_SUFFIXES, "due": _TIME_SUFFIXES}.get(
        field, _NAME_SUFFIXES
    )
    for stems, endings in (
        ([field], [""]),
        ([field], suffixes),
        (_SYNONYMS[field].split(), ["", *suffixes]),
    ):
        found = [
            p
            for p, h in enumerate(headers)
            if _words(h) not in taken
            and _matches(h, field in ("duration", "release", "due"), stems, endings)
        ]
        if found:
            return found
    return []


def likeness(cells: Sequence[str], reading: Reading) -> int:
    """How many of the required fields a row names."""
    return sum(bool(_candidates(field, cells[:500], reading)) for field in REQUIRED)


def map_columns(headers: Sequence[str], place: str, reading: Reading) -> dict[str, int]:
    """The column of each field that the table has."""
    columns = {}
    listed = ", ".join(repr(header[:40]) for header in headers[:20] if header)
    for field in FIELDS:
        found, wanted = _candidates(field, headers, reading), reading.columns.get(field)
        if len(found) > 1:
            raise InputError(
                f"{place}: both {headers[found[0]]!r} and {headers[found[1]]!r} could be the "
                f'{field}. Say which with --column "{field}=HEADER", or rename one.'
            )
        if wanted and not found:
            raise InputError(
                f"{place}: there is no column {wanted!r}.{suggestion(wanted, headers)}"
            )
        if field in REQUIRED and not found:
            raise InputError(
                f"{place}: no column holds the {field}; the headers are {listed}. A table needs "
                f'job, machine and duration. Name the column with --column "{field}=HEADER".'
            )
        columns.update({field: found[0]} if found else {})
    unused = [header for p, header in enumerate(headers) if header and p not in columns.values()]
    if "operation" not in {*columns, *reading.columns} and ["order"] in map(_words, unused):
        raise InputError(
            f"{place}: the column 'order' may or may not be the order of operations. If it is, "
            'pass --column "operation=order"; if it is not, pass --column "operation=".'
        )
    if unused:
        logger.warning("%s: these columns are not used: %s.", place, ", ".join(unused[:20]))
    return columns
