"""Reading a plant file. Every fault is reported with its key."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jaxshop.errors import InputError, suggestion
from jaxshop.files import read_text
from jaxshop.plant.hours import Hours, Shifts, Spans, parse_closed, parse_shifts
from jaxshop.plant.model import Plant, WorkCentre
from jaxshop.shop.instance import MAX_TICKS
from jaxshop.shop.names import name_key
from jaxshop.shop.resources import UNLIMITED

PlantLike = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a plant file, or a mapping with the same keys."""

MAX_UNITS = 1000

_PLANT_KEYS = ("shifts", "closed", "open", "machines", "allow_unused", "columns", "status")
_CENTRE_KEYS = ("count", "shifts", "closed", "open", "unit", "changeover", "changeovers")
_PAIR_KEYS = ("from", "to", "time")


class _KeyFault(InputError):
    """A fault whose message already begins with its key."""


def load_plant(plant: PlantLike | None, shifts: object = None, folder: Path = Path()) -> Plant:
    """Read a plant.

    Args:
        plant: A plant file or a mapping. None is a plant with one unit of every machine.
        shifts: If given, they replace the plant's shifts, though not those of its machines.
        folder: What a relative path counts from.

    >>> load_plant({"machines": {"Lathe": {"count": 4}}}, "Mon-Fri").centres["Lathe"].count
    4
    """
    try:
        override = None if shifts is None else parse_shifts(shifts)
    except InputError as error:
        raise InputError(f"--shifts: {error}.") from None
    if isinstance(plant, str | os.PathLike):
        path = folder / os.path.expanduser(plant)
        place, content = str(path), _read_toml(path)
    elif plant is None or isinstance(plant, Mapping):
        place, content = "--shifts" if plant is None else "The plant", dict(plant or {})
    else:
        raise InputError(f"A plant is the path of a plant file or a mapping, not {plant!r:.60}.")
    try:
        return _plant(content, place, override)
    except _KeyFault as error:
        raise InputError(f"{place}, {error}.") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not TOML: {error}. Text, and a name with spaces, needs quotes. "
            "`jaxshop plant ORDERS` writes a file to start from."
        ) from None


@contextmanager
def _at(key: str) -> Iterator[None]:
    """Put a key before the message of a fault, and before the inner keys that it already has."""
    try:
        yield
    except _KeyFault as error:
        raise _KeyFault(f"{key}.{error}") from None
    except InputError as error:
        raise _KeyFault(f"{key}: {error}") from None


def _table(given: object, keys: tuple[str, ...], example: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"this must be a table such as {example}, not {given!r:.60}")
    for key in given:
        if key not in keys:
            raise _KeyFault(
                f"{key}: there is no such key.{suggestion(str(key), keys)} "
                f"The keys here are {', '.join(keys)}"
            )
    return given


def _plant(content: Mapping[str, Any], place: str, shifts: Shifts | None) -> Plant:
    hours = _hours(_table(content, _PLANT_KEYS, ""), Hours())
    hours = replace(hours, shifts=shifts or hours.shifts)
    with _at("allow_unused"):
        if not isinstance(allow_unused := content.get("allow_unused", False), bool):
            raise InputError(f"this is true or false, not {allow_unused!r:.60}")
    centres: dict[str, WorkCentre] = {}
    spellings: dict[str, str] = {}
    with _at("machines"):
        if not isinstance(machines := content.get("machines", {}), Mapping):
            raise InputError("this must be a table, with lines such as Lathe.count = 4")
        for name, table in machines.items():
            with _at(name := str(name)):
                if (first := spellings.setdefault(name_key(name), name)) != name:
                    raise InputError(f"this is the same machine as {first!r}")
                centres[name] = _centre(_table(table, _CENTRE_KEYS, "{ count = 2 }"), hours)
    return Plant(
        place=place,
        hours=hours,
        centres=centres,
        allow_unused=allow_unused,
        columns=_texts(content, "columns", 'job = "Order No"'),
        status=_texts(content, "status", 'C = "done"'),
    )


def _texts(content: Mapping[str, Any], key: str, example: str) -> dict[str, str]:
    with _at(key):
        if not isinstance(table := content.get(key, {}), Mapping):
            raise InputError(f"this must be a table, with lines such as {example}")
        for name, text in table.items():
            if not isinstance(text, str):
                raise _KeyFault(f"{name}: this must be text, as in {example}, not {text!r:.60}")
    return {str(name): text for name, text in table.items()}


def _hours(table: Mapping[str, Any], outer: Hours) -> Hours:
    """A table's shifts replace the outer ones, and its closed and open times add to them."""
    with _at("shifts"):
        shifts = parse_shifts(table["shifts"]) if "shifts" in table else outer.shifts
    hours = outer.closing(_spans(table, "closed"))
    return Hours(shifts, hours.closed, hours.extra + _spans(table, "open"))


def _spans(table: Mapping[str, Any], key: str) -> Spans:
    with _at(key):
        return tuple(parse_closed(span) for span in _as_list(table.get(key, [])))


def _unit_hours(units: object, count: int, hours: Hours) -> dict[int, Hours]:
    if not isinstance(units, Mapping):
        raise InputError('this must be a table, with lines such as unit.2.closed = "2026-03-03"')
    found = {}
    for number, table in units.items():
        with _at(number := str(number)):
            if number not in map(str, range(1, count + 1)):
                units_are = f"count is {count}" if count else "the machine is unlimited"
                raise InputError(f"there is no such unit, since {units_are}")
            closed = _spans(_table(table, ("closed",), '{ closed = "2026-03-03" }'), "closed")
            found[int(number) - 1] = hours.closing(closed)
    return dict(sorted(found.items()))


def _centre(table: Mapping[str, Any], plant_hours: Hours) -> WorkCentre:
    with _at("count"):
        count = _count(table.get("count", 1))
    with _at("changeover"):
        changeover = _time(table.get("changeover", 0))
    pairs: dict[tuple[str, str], Fraction] = {}
    seen: set[tuple[str, str]] = set()
    for number, entry in enumerate(_as_list(table.get("changeovers", [])), 1):
        with _at(f"changeovers[{number}]"):
            source, target, time = _pair(entry)
            if (keys := (name_key(source), name_key(target))) in seen:
                raise InputError(f"the change from {source!r} to {target!r} is listed twice")
            seen.add(keys)
            pairs[source, target] = time
    if count == UNLIMITED and (changeover or any(pairs.values())):
        raise _KeyFault(
            f"changeover{'' if changeover else 's'}: an unlimited machine has no changeovers, "
            "since every job gets a unit of its own"
        )
    hours = _hours(table, plant_hours)
    with _at("unit"):
        unit_hours = _unit_hours(table.get("unit", {}), count, hours)
    return WorkCentre(
        count=count, hours=hours, changeover=changeover, changeovers=pairs, unit_hours=unit_hours
    )


def _pair(entry: object) -> tuple[str, str, Fraction]:
    pair = _table(entry, _PAIR_KEYS, '{ from = "black", to = "white", time = 90 }')
    for key in _PAIR_KEYS:
        if key not in pair:
            raise _KeyFault(f"{key}: this is missing")
        if key != "time" and not isinstance(pair[key], str | Integral):
            raise _KeyFault(f"{key}: this must name one family, not {pair[key]!r:.60}")
    source, target = str(pair["from"]), str(pair["to"])
    with _at("time"):
        time = _time(pair["time"])
    if time and name_key(source) == name_key(target):
        raise InputError(f"there is no changeover from {source!r} to itself")
    return source, target, time


def _count(given: object) -> int:
    if isinstance(given, str) and given.casefold() == "unlimited":
        return UNLIMITED
    if (
        isinstance(given, bool)
        or not isinstance(given, Integral)
        or not 0 < int(given) <= MAX_UNITS
    ):
        raise InputError(
            f'this must be a whole number from 1 to {MAX_UNITS:,} or "unlimited", not {given!r:.60}'
        )
    return int(given)


def _time(given: object) -> Fraction:
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < MAX_TICKS:
        raise InputError(
            f"this must be a number from 0 to {MAX_TICKS:,}, in the unit of the durations, "
            f"not {given!r:.60}"
        )
    return Fraction(str(given))


def _as_list(given: object) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]
