"""The form of an instance's fields. Kernels index raw memory with them, and check nothing."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxshop.errors import InputError
from jaxshop.shop.jobs import Jobs, Options
from jaxshop.shop.resources import Resources

MAX_FAMILY = 5_000_000
MAX_ALL_UNITS = 10_000_000
MAX_CHANGEOVERS = 2**29
"""The cells of all distinct tables, which engines number in int32."""
_MAX_WHOLE = 2**61
"""Two such numbers can be added in int64."""


def checked_fields(jobs: Jobs, frozen: bool) -> dict[str, Any]:
    """The fields as the arrays and numbers that they are declared to be, if they fit together.

    With `frozen`, each array of whole numbers or flags is one that nobody can write to.
    """
    form = _Form(frozen)
    offsets = form.whole("offsets", jobs.offsets)
    machines = form.whole("machines", jobs.machines)
    found: dict[str, Any] = {
        "offsets": offsets,
        "machines": machines,
        "durations": form.whole("durations", jobs.durations),
        "releases": form.whole("releases", jobs.releases),
        "due_dates": _real("due_dates", jobs.due_dates),
        "weights": _real("weights", jobs.weights),
        "machine_count": _number("machine_count", jobs.machine_count, least=1),
        "ticks_per_unit": _number("ticks_per_unit", jobs.ticks_per_unit, least=1),
    }
    count, operations = len(found["releases"]), len(machines)
    if not count:
        raise InputError("there are no jobs")
    if not len(offsets) - 1 == len(found["due_dates"]) == len(found["weights"]) == count:
        raise InputError("releases, due dates and weights need one value for each job")
    _check_ends("offsets", offsets, operations, "operations")
    _check_length("durations", found["durations"], operations, "operation")
    if jobs.options is not None:
        found["options"] = form.options(jobs.options, operations)
    if jobs.families is not None:
        found["families"] = families = form.whole("families", jobs.families)
        _check_length("families", families, operations, "operation")
        _check_range("families", families, MAX_FAMILY)
    if jobs.running is not None:
        found["running"] = form.kept(form.whole("running", jobs.running) != 0)
        _check_length("running", found["running"], count, "job")
    if jobs.resources is not None:
        found["resources"] = form.resources(jobs.resources, found["machine_count"])
    if not isinstance(jobs.columns, Mapping):
        raise InputError("columns must be a mapping from headers to values")
    found["columns"] = {}
    for header, values in jobs.columns.items():
        found["columns"][header] = column = _real(f"the column {header!r}", values)
        _check_length(f"the column {header!r}", column, operations, "operation")
    return found


def family_problem(jobs: Jobs) -> str | None:
    """Say where a family may come to a machine whose changeovers do not list it, if anywhere."""
    if jobs.resources is None or jobs.families is None:
        return None
    tables, options = jobs.resources.changeovers, jobs.all_options
    listed = np.array([MAX_FAMILY + 1 if table is None else len(table) for table in tables])
    families = jobs.families[options.operation_of]
    if not (beyond := families >= listed[options.machines]).any():
        return None
    row = beyond.argmax()
    machine = options.machines[row]
    return (
        f"families[{options.operation_of[row]}] is {families[row]}, and "
        f"resources.changeovers[{machine}] ends with family {listed[machine] - 1}"
    )


class _Form:
    def __init__(self, frozen: bool) -> None:
        self._frozen = frozen

    def kept(self, values: np.ndarray) -> np.ndarray:
        if self._frozen and (values.flags.writeable or not values.flags.owndata):
            values = values.copy()
            values.flags.writeable = False
        return values

    def whole(self, name: str, given: Any, axes: int = 1) -> np.ndarray:
        return self.kept(_whole(name, given, axes))

    def options(self, given: Options, operations: int) -> Options:
        if not isinstance(given, Options):
            raise InputError(f"options must be Options or None, not {given!r:.60}")
        offsets, machines, durations = (
            self.whole(f"options.{name}", getattr(given, name))
            for name in ("offsets", "machines", "durations")
        )
        _check_length("options.offsets", offsets, operations + 1, "operation and the end")
        _check_ends("options.offsets", offsets, len(machines), "options")
        _check_length("options.durations", durations, len(machines), "option")
        options = Options(offsets, machines, durations)
        if (empty := options.counts <= 0).any():
            raise InputError(f"options.offsets leave operation {empty.argmax()} without options")
        return options

    def resources(self, given: Resources, machines: int) -> Resources:
        if not isinstance(given, Resources):
            raise InputError(f"resources must be Resources or None, not {given!r:.60}")
        units = self.whole("resources.units", given.units)
        _check_length("resources.units", units, machines, "machine")
        _check_range("resources.units", units, MAX_ALL_UNITS)
        if units.sum() > MAX_ALL_UNITS:
            raise InputError(f"{units.sum():,} units are too many (the limit is {MAX_ALL_UNITS:,})")
        horizon = _number("resources.horizon", given.horizon, least=0)
        changeovers = _by_machine("changeovers", given.changeovers, machines, self._changeovers)
        cells = sum({id(table): table.size for table in changeovers if table is not None}.values())
        if cells > MAX_CHANGEOVERS:
            raise InputError(
                f"{cells:,} changeovers are too many (the limit is {MAX_CHANGEOVERS:,})"
            )
        open_times = _by_machine(
            "open_times", given.open_times, machines, partial(self._open_times, horizon=horizon)
        )
        sequence = tuple if self._frozen else list
        return Resources(
            units=units,
            changeovers=sequence(changeovers),
            open_times=sequence(open_times),
            horizon=horizon,
        )

    def _changeovers(self, name: str, given: Any) -> np.ndarray:
        table = self.whole(name, given, axes=2)
        if not 0 < len(table) == table.shape[1]:
            raise InputError(f"{name} must be square and not empty, but has shape {table.shape}")
        _check_range(name, table, _MAX_WHOLE)
        return table

    def _open_times(self, name: str, given: Any, horizon: int) -> np.ndarray:
        times = _numbers(name, given)
        if times.size % 2 or (times.ndim > 1 and times.shape[-1] != 2):
            raise InputError(f"{name} must be pairs (opens, closes), but has shape {times.shape}")
        times = self.whole(name, times if times.ndim == 2 else times.reshape(-1, 2), axes=2)
        opens, closes = times.T
        for fault, marks in {
            "opens before time 0": opens < 0,
            "does not close after it opens": closes <= opens,
            "opens before the one before it has closed": opens < np.append(0, closes[:-1]),
            f"closes after the horizon, {horizon}": closes > horizon,
        }.items():
            if marks.any():
                raise InputError(f"interval {marks.argmax()} of {name} {fault}")
        return times


def _by_machine(
    field: str, given: Sequence[Any], machines: int, checked: Callable[[str, Any], np.ndarray]
) -> list[np.ndarray | None]:
    """Each machine's table, checked. Machines that shared one still do."""
    name = f"resources.{field}"
    if not isinstance(given, Sequence | np.ndarray):
        raise InputError(f"{name} must be a list, not {given!r:.60}")
    _check_length(name, tables := list(given), machines, "machine")
    known: dict[int, np.ndarray | None] = {id(None): None}
    for machine, table in enumerate(tables):
        if id(table) not in known:
            known[id(table)] = checked(f"{name}[{machine}]", table)
    return [known[id(table)] for table in tables]


def _numbers(name: str, given: Any, axes: int | None = None) -> np.ndarray:
    try:
        values = np.asarray(given)
        values = values if values.dtype.kind in "biuf" else values.astype(float, casting="unsafe")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, not {given!r:.60}") from None
    if axes is not None and values.ndim != axes:
        wanted = ("one number", "one-dimensional", "two-dimensional")[axes]
        raise InputError(f"{name} must be {wanted}, but has shape {values.shape}")
    return values


def _real(name: str, given: Any) -> np.ndarray:
    return _numbers(name, given, 1).astype(float, copy=False)


def _whole(name: str, given: Any, axes: int) -> np.ndarray:
    values = _numbers(name, given, axes)
    if values.dtype.kind == "f" and (broken := values != np.rint(values)).any():
        raise InputError(f"{_first(name, values, broken)}, which is not a whole number")
    if max(-float(values.min(initial=0)), float(values.max(initial=0))) > _MAX_WHOLE:
        vast = np.abs(values.astype(float)) > _MAX_WHOLE
        raise InputError(f"{_first(name, values, vast)}, which is too far from 0")
    return values.astype(np.int64, copy=False)


def _number(name: str, given: Any, least: int) -> int:
    is_plain = isinstance(given, int) and given <= _MAX_WHOLE
    number = int(given if is_plain else _whole(name, given, 0))
    if number < least:
        raise InputError(f"{name} is {number}, and must be at least {least}")
    return number


def _first(name: str, values: np.ndarray, marks: np.ndarray) -> str:
    """The first marked entry, as in "durations[3] is 1.5"."""
    place = np.argwhere(marks)[0].tolist()
    return f"{name}{place or ''} is {values[tuple(place)]}"


def _check_range(name: str, values: np.ndarray, most: int) -> None:
    if values.min(initial=0) < 0:
        raise InputError(f"{_first(name, values, values < 0)}, which is negative")
    if values.max(initial=0) > most:
        raise InputError(f"{_first(name, values, values > most)}, and the limit is {most:,}")


def _check_length(name: str, values: Any, count: int, each: str) -> None:
    if len(values) != count:
        raise InputError(
            f"{name} must have an entry for each {each}, which makes {count}, not {len(values)}"
        )


def _check_ends(name: str, offsets: np.ndarray, count: int, what: str) -> None:
    if offsets[0] != 0 or offsets[-1] != count:
        raise InputError(
            f"{name} must run from 0 to the number of {what}, {count}, "
            f"not from {offsets[0]} to {offsets[-1]}"
        )
