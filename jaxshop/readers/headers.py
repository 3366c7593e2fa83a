"""What a header says: which field it names, in what unit, and for which step."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from jaxshop.readers.options import Reading, unit_name

REQUIRED = ("job", "machine", "duration")
TIME_FIELDS = ("duration", "setup", "remaining")
DATE_FIELDS = ("release", "due", "start")
JOB_FIELDS = ("release", "due", "weight", "quantity")
"""What may be written once for a job."""

# Two columns that both match these are an error. Conventions 1 know only these.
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
# These are tried next, and the one that is listed first wins.
_FURTHER = {
    "job": "jobs orders prodorder mo",
    "machine": "machines workcenters workcentres workctr wrkctr workplace resources mach mc "
    "eligiblemachines candidatemachines possiblemachines machineoptions",
    "duration": f"duration {_SYNONYMS['duration']} run dur durations times processingtimes "
    "processtimes optime machinetime machiningtime cycletime cycle unittime piecetime piecesper",
    "operation": "oper opn oprseq opr activity",
    "release": "releases materialavailable notbefore",
    "due": "orderdue jobdue duedates promised promise required requiredby requested need needby "
    "neededby ship shipby",
    "weight": "weights",
    "instance": "book",
    "quantity": "openqty openquantity qtyopen remainingqty remainingquantity qtyremaining "
    "quantityremaining opqty operationqty operationquantity quantity qty orderqty orderquantity "
    "qtyordered quantityordered lotsize batchsize pieces pcs units",
    "setup": "setup setuptime setupduration",
    "status": "operationstatus opstatus stepstatus status state systemstatus orderstatus jobstatus "
    "wostatus opcomplete opdone done complete completed finished",
    "remaining": "remaining remainingtime timeremaining timeleft remainingduration remainingwork "
    "remainingrun remainingruntime left",
    "family": "family setupfamily setupgroup setupclass changeoverfamily changeovergroup "
    "productfamily partfamily",
    "start": "planstart planningstart schedulestart bookstart bookdate snapshot asof exportdate "
    "extractdate planningdate plandate reportdate start",
    "alternative": "altmachine altmachines alternativemachine alternativemachines alternatemachine "
    "altworkcenter altworkcentre alternativeworkcenter alternativeworkcentre alternateworkcenter "
    "altresource alternativeresource alternateresource",
    "route": "route routing routes machinesequence machineorder operations steps process sequence",
}
_NAME_SUFFIXES = ("id", "no", "nr", "num", "number", "name", "code", "index")
_DATE_SUFFIXES = ("date", "time", "datetime")
_FILLERS = {"in", "sum", "of", "planned", "plan", "std", "standard", "est", "estimated", "expected"}
_STEP_WORDS = {"op", "operation", "step", "task", "stage", "st", "nd", "rd", "th"}
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_LETTERS = {"machine": ("m", "op", "operation", "step"), "duration": ("t", "p", "d")}
_PIECE = r"(?:piece|pce|pc|unit|part|item|each|ea)s?\b"
_PER_PIECE = re.compile(rf"(?:/ ?|\bper )(?:(10+)(?: ?{_PIECE}|\b)|{_PIECE})|\beach\b")
_RATE = re.compile(rf"\b(?:{_PIECE}|qty)(?: ?/ ?| per )(?:s|sec|second|min|minute|h|hr|hour|day)\b")


@lru_cache(4096)
def words(header: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", header.casefold()))


@lru_cache(4096)
def _spaced(header: str) -> str:
    """In lower case, with spaces for underscores and between the words of "RunTime"."""
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", header).casefold()


def is_per_piece(header: str) -> bool:
    """
    >>> [is_per_piece(header) for header in ("Run (min/pc)", "Cycle time", "Run time")]
    [True, True, False]
    """
    text = _spaced(header)
    named = re.search(r"\bcycle|\b(unit|piece) ?time", text)
    return bool(named or _PER_PIECE.search(text) or is_rate(header))


def is_rate(header: str) -> bool:
    """Whether a column holds pieces in a unit of time, as "Pcs/Hr" does."""
    return bool(_RATE.search(_spaced(header)))


def pieces_in(header: str) -> int:
    """How many pieces a time is for.

    >>> pieces_in("Hours per 100 pcs"), pieces_in("min/pc")
    (100, 1)
    """
    found = _PER_PIECE.search(_spaced(header))
    return int(found[1]) if found and found[1] else 1


def header_unit(header: str, anywhere: bool = False) -> str | None:
    """The time unit that "Run time (min)" ends with; if `anywhere`, that of "Hours each" too."""
    parts = words(_PER_PIECE.sub(" ", _spaced(header))) if anywhere else words(header)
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
    parts = words(_PER_PIECE.sub(" ", _spaced(header)))
    rest = "".join(part for part in parts if part not in _FILLERS and not unit_name(part))
    is_unit = any(len(part) > 2 and part.endswith(("s", "n")) for part in parts if unit_name(part))
    return rest or ("time" if is_unit or (parts and is_per_piece(header)) else "")


@lru_cache
def _tiers(field: str, conventions: int) -> tuple[list[set[str]], list[set[str]]]:
    """The sets of keys that name a field, best first: by `_key`, and then by `_bare_key`."""
    endings: Sequence[str] = _DATE_SUFFIXES if field in DATE_FIELDS else _NAME_SUFFIXES
    endings = () if field in (*TIME_FIELDS, "quantity") else endings
    first = []
    if field in _SYNONYMS:
        synonyms = {stem + end for stem in _SYNONYMS[field].split() for end in ("", *endings)}
        first = [{field}, {field + end for end in endings}, synonyms]
    stems = _FURTHER[field].split() if conventions > 1 else []
    return first, [keys for stem in stems for keys in ({stem}, {stem + end for end in endings})]


def candidates(field: str, headers: Sequence[str], reading: Reading) -> list[int]:
    """The columns that could hold a field, by the best sort of match that there is."""
    if field in reading.columns:
        wanted = reading.columns[field]
        exact = [place for place, header in enumerate(headers) if wanted and header == wanted]
        return exact or [p for p, h in enumerate(headers) if words(h) == words(wanted) != ()]
    taken = [words(header) for header in reading.columns.values()]
    free = [(place, header) for place, header in enumerate(headers) if words(header) not in taken]
    for key, tiers in zip((_key, _bare_key), _tiers(field, reading.conventions), strict=True):
        keys = [key(header, field) for _, header in free]
        for tier in tiers:
            if not tier.isdisjoint(keys):
                return [place for (place, _), each in zip(free, keys, strict=True) if each in tier]
    return []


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
    parts = [part for part in _spaced(rest).split() if words(part)]
    kept = [part for part in parts if "".join(words(part)) not in _STEP_WORDS]
    return " ".join(kept if mark and kept else parts), number


def series(field: str, headers: Sequence[str], reading: Reading) -> list[int]:
    """The columns such as "Machine 1" and "Machine 2" that hold a field for each step, if any."""
    stems = [unnumbered(header)[0] for header in headers]
    counts = Counter(stems)
    repeated = [stem if counts[stem] > 1 else "" for stem in stems]
    if wanted := reading.columns.get(field):
        places = [p for p, stem in enumerate(repeated) if stem == unnumbered(wanted)[0]]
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
