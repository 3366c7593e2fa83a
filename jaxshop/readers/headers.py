"""What a header says: which field it names, in what unit, and for which step."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

from jaxshop.readers.options import Reading, unit_name
from jaxshop.readers.vocabulary import COMMON, Vocabulary, spaced

REQUIRED = ("job", "machine", "duration")
WORK_FIELDS = ("duration", "setup", "remaining")
WAIT_FIELDS = ("wait", "move")
TIME_FIELDS = WORK_FIELDS + WAIT_FIELDS
COUNT_FIELDS = ("quantity", "done_quantity", "base_quantity")
DATE_FIELDS = ("release", "due", "start", "earliest")
JOB_FIELDS = ("release", "due", "weight", "quantity", "parent", "part")
"""What may be written once for a job."""

_FILLERS, _STEP_WORDS, _ORDINALS = (COMMON[name] for name in ("fillers", "steps", "ordinals"))
_LETTERS = {"machine": ("m", "op", "operation", "step"), "duration": ("t", "p", "d")}
_PIECE = r"(?:piece|pce|pc|unit|part|item|each|ea)s?\b"
_PER_PIECE = re.compile(rf"(?:/ ?|\bper )(?:(10+)(?: ?{_PIECE}|\b)|{_PIECE})|\beach\b")
_RATE = re.compile(rf"\b(?:{_PIECE}|qty)(?: ?/ ?| per )(?:s|sec|second|min|minute|h|hr|hour|day)\b")


@lru_cache(4096)
def words(header: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", header.casefold()))


def is_per_piece(header: str) -> bool:
    """
    >>> [is_per_piece(header) for header in ("Run (min/pc)", "Cycle time", "Run time")]
    [True, True, False]
    """
    text = spaced(header)
    named = re.search(r"\bcycle|\b(unit|piece) ?time", text)
    return bool(named or _PER_PIECE.search(text) or is_rate(header))


def is_rate(header: str) -> bool:
    """Whether a column holds pieces in a unit of time, as "Pcs/Hr" does."""
    return bool(_RATE.search(spaced(header)))


def pieces_in(header: str) -> int:
    """How many pieces a time is for.

    >>> pieces_in("Hours per 100 pcs"), pieces_in("min/pc")
    (100, 1)
    """
    found = _PER_PIECE.search(spaced(header))
    return int(found[1]) if found and found[1] else 1


def header_unit(header: str, anywhere: bool = False) -> str | None:
    """The time unit that "Run time (min)" ends with; if `anywhere`, that of "Hours each" too."""
    parts = words(_PER_PIECE.sub(" ", spaced(header))) if anywhere else words(header)
    tried = [*parts[-1:], *(part for part in parts if anywhere and len(part) > 2)]
    return next(filter(None, map(unit_name, tried)), None)


@lru_cache(4096)
def _key(header: str, field: str) -> str:
    """A header's words in one, without a unit at its end."""
    parts = words(header)
    if field in DATE_FIELDS + TIME_FIELDS and len(parts) > 1 and header_unit(header):
        parts = parts[: -2 if parts[-2] == "in" else -1]
    return "".join(parts)


@lru_cache(4096)
def _bare_key(header: str, field: str) -> str:
    """What is left of "Std. run hours per piece" is "run"; of "min/pc" or "Hrs", "time"."""
    if field not in TIME_FIELDS:
        return _key(header, field)
    if is_rate(header):
        return "piecesper"
    parts = words(_PER_PIECE.sub(" ", spaced(header)))
    rest = "".join(part for part in parts if part not in _FILLERS and not unit_name(part))
    is_unit = any(len(part) > 2 and part.endswith(("s", "n")) for part in parts if unit_name(part))
    return rest or ("time" if is_unit or (parts and is_per_piece(header)) else "")


@lru_cache(256)
def _tiers(field: str, known: Vocabulary) -> tuple[list[set[str]], list[set[str]]]:
    """The sets of keys that name a field, best first: by `_key`, and then by `_bare_key`."""
    endings = COMMON["date_endings" if field in DATE_FIELDS else "name_endings"]
    endings = [] if field in TIME_FIELDS + COUNT_FIELDS else endings
    first = []
    if field in known.equal:
        synonyms = {stem + end for stem in known.equal[field] for end in ("", *endings)}
        first = [{field}, {field + end for end in endings}, synonyms]
    stems = known.ranked.get(field, ())
    return first, [keys for stem in stems for keys in ({stem}, {stem + end for end in endings})]


def candidates(field: str, headers: Sequence[str], reading: Reading) -> list[int]:
    """The columns that could hold a field, by the best sort of match that there is."""
    if field in reading.columns:
        wanted = reading.columns[field]
        exact = [place for place, header in enumerate(headers) if wanted and header == wanted]
        return exact or [p for p, h in enumerate(headers) if words(h) == words(wanted) != ()]
    taken, known = [words(header) for header in reading.columns.values()], reading.words
    english = known.headers_in_english(headers)
    free = {place: english[place] for place, own in enumerate(headers) if words(own) not in taken}
    for key, tiers in zip((_key, _bare_key), _tiers(field, known), strict=True):
        keys = {place: key(header, field) for place, header in free.items()}
        present = set(keys.values())
        for tier in tiers:
            if not tier.isdisjoint(present):
                found = [place for place, each in keys.items() if each in tier]
                return [place for place in found if free[place] == headers[place]] or found
    if field == "job" and any(map(known.is_inner, headers)):  # then the outer table is of orders
        outer = [place for place in free if not known.is_inner(headers[place])]
        return [p for p in outer if _key(free[p], field) in known.kinds["outer_job"]][:1]
    return []


def all_candidates(field: str, headers: Sequence[str], reading: Reading) -> Iterator[list[int]]:
    """`candidates`, and then those that would be so without them, and so on."""
    while found := candidates(field, headers, reading):
        yield found
        headers = ["" if place in found else header for place, header in enumerate(headers)]


def is_plain(field: str, header: str, reading: Reading) -> bool:
    """Whether a header can mean nothing but the field."""
    key = _key(reading.words.english(header), field)
    return field in reading.columns or any(key in tier for tier in _tiers(field, reading.words)[0])


def is_of_kind(kind: str, text: str, reading: Reading) -> bool:
    """Whether a header or a cell has one of the words that the vocabulary lists as a kind."""
    return not reading.words.kinds[kind].isdisjoint(words(spaced(reading.words.english(text))))


@lru_cache(4096)
def unnumbered(header: str) -> tuple[str, int | None]:
    """What the headers of a series have in common, and this one's place in it.

    >>> [unnumbered(header) for header in ("Op2 Run time (min)", "Third machine", "Time B", "Saw")]
    [('run time', 2), ('machine', 3), ('time', 2), ('saw', None)]
    """
    number = None
    if mark := re.search(r"[0-9]{1,9}", header):
        number = int(mark[0])
    elif mark := re.match(rf"({'|'.join(_ORDINALS)}) ", header.lower()):
        number = _ORDINALS.index(mark[1]) + 1
    elif mark := re.search(r"(?<=[a-z] )[A-Z](?= \(|$)", header):
        number = ord(mark[0]) - ord("A") + 1
    rest = f"{header[: mark.start()]} {header[mark.end() :]}" if mark else header
    rest = re.sub(r"\((\w+)\)", lambda unit: "" if unit_name(unit[1]) else unit[0], rest)
    parts = [part for part in spaced(rest).split() if words(part)]
    kept = [part for part in parts if "".join(words(part)) not in _STEP_WORDS]
    return " ".join(kept if mark and kept else parts), number


def series(field: str, headers: Sequence[str], reading: Reading) -> list[int]:
    """The columns such as "Machine 1" and "Machine 2" that hold a field for each step, if any."""
    stems = [unnumbered(header)[0] for header in reading.words.headers_in_english(headers)]
    counts = Counter(stems)
    repeated = [stem if counts[stem] > 1 else "" for stem in stems]
    if wanted := reading.columns.get(field):
        own = unnumbered(reading.words.english(wanted))[0]
        places = [p for p, stem in enumerate(repeated) if stem == own]
    else:
        places = candidates(field, repeated, reading)
        places = places or [p for p, stem in enumerate(repeated) if stem in _LETTERS.get(field, ())]
    return [place for place in places if stems[place] == stems[places[0]]]


def likeness(cells: Sequence[str], reading: Reading) -> int:
    """How many of the required fields a row names."""
    cells = [cell[:100] for cell in cells[:500] if cell and not cell.isdigit()]
    found = {field for field in REQUIRED if candidates(field, cells, reading)}
    if reading.conventions > 1 and len(found) < len(REQUIRED):
        if series("duration", cells, reading) and series("machine", cells, reading):
            found |= {"machine", "duration"}
        elif found and candidates("route", cells, reading):
            found.add("machine")
    return len(found)
