"""The form of an instance's fields. Kernels index raw memory with them, and check nothing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from jaxshop.errors import InputError
from jaxshop.shop.constraints import NONE, Constraints
from jaxshop.shop.jobs import Jobs, Options
from jaxshop.shop.resources import Resources

MAX_FAMILY = 5_000_000
MAX_ALL_UNITS = 10_000_000
MAX_CHANGEOVERS = 2**29
"""The cells of all distinct tables, which engines number in int32."""
_MAX_WHOLE = 2**61
"""Two such numbers can be added in int64."""
_ARRAY_FIELDS = (
    *("offsets", "machines", "durations", "releases", "due_dates", "weights"),
    *("options", "resources", "families", "running", "columns", "constraints"),
)

Parts = Mapping[Any, Any]
"""The arrays in a field, by their place in it."""


def checked_fields(jobs: Jobs) -> dict[str, Any]:
    """The fields as the arrays and numbers that they are declared to be, if they fit together.

    Each array is a copy that nobody can write to.
    """
    offsets = _whole("offsets", jobs.offsets)
    machines = _whole("machines", jobs.machines)
    found: dict[str, Any] = {
        "offsets": offsets,
        "machines": machines,
        "durations": _whole("durations", jobs.durations),
        "releases": _whole("releases", jobs.releases),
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
        found["options"] = _options(jobs.options, operations)
    if jobs.families is not None:
        found["families"] = families = _whole("families", jobs.families)
        _check_length("families", families, operations, "operation")
        _check_range("families", families, MAX_FAMILY)
    if jobs.running is not None:
        found["running"] = _frozen(_whole("running", jobs.running) != 0)
        _check_length("running", found["running"], count, "job")
    if jobs.resources is not None:
        found["resources"] = _resources(jobs.resources, found["machine_count"])
    if jobs.constraints is not None:
        found["constraints"] = _constraints(jobs.constraints, count, operations)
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


def same_arrays(jobs: Jobs, checked: Jobs) -> bool:
    """Whether the arrays of `jobs` still hold what those of its `checked` copy do."""
    for _, given, ours in _beside(jobs, checked):
        if given.keys() != ours.keys():
            return False
        shared = {(id(given[key]), id(ours[key])): key for key in ours}  # by several machines
        if not all(_is_same(given[key], ours[key]) for key in shared.values()):
            return False
    return True


def conversions(jobs: Jobs, checked: Jobs) -> dict[str, Any]:
    """The fields that are of no use as they were given, such as lists, in their `checked` form.

    The others stay the caller's own arrays, which the caller may go on to change.
    """
    found = {"machine_count": checked.machine_count, "ticks_per_unit": checked.ticks_per_unit}
    for name, given, ours in _beside(jobs, checked):
        if not all(_is_usable(given[key], ours[key]) for key in ours):
            found[name] = deepcopy(getattr(checked, name))  # which can be written to
    return found


def _beside(jobs: Jobs, checked: Jobs) -> Iterator[tuple[str, Parts, Parts]]:
    for name in _ARRAY_FIELDS:
        if (ours := getattr(checked, name)) is not None:
            yield name, _parts(getattr(jobs, name)), _parts(ours)


def _parts(field: Any) -> Parts:
    if isinstance(field, Mapping):
        return field
    if isinstance(field, Constraints):
        return dict(field.items())
    arrays = [field]
    if isinstance(field, Options):
        arrays = [field.offsets, field.machines, field.durations]
    elif isinstance(field, Resources):
        arrays = list(field.arrays())
    return {place: array for place, array in enumerate(arrays) if array is not None}


def _is_same(given: Any, ours: np.ndarray) -> bool:
    return np.array_equal(given, ours) or np.array_equal(given, ours, equal_nan=True)


def _is_usable(given: Any, ours: np.ndarray) -> bool:
    is_array = isinstance(given, np.ndarray)
    return is_array and given.shape == ours.shape and np.can_cast(given.dtype, ours.dtype)


def _options(given: Options, operations: int) -> Options:
    if not isinstance(given, Options):
        raise InputError(f"options must be Options or None, not {given!r:.60}")
    offsets, machines, durations = (
        _whole(f"options.{name}", getattr(given, name))
        for name in ("offsets", "machines", "durations")
    )
    _check_length("options.offsets", offsets, operations + 1, "operation and the end")
    _check_ends("options.offsets", offsets, len(machines), "options")
    _check_length("options.durations", durations, len(machines), "option")
    options = Options(offsets, machines, durations)
    if (empty := options.counts <= 0).any():
        raise InputError(f"options.offsets leave operation {empty.argmax()} without options")
    return options


def _constraints(given: Constraints, jobs: int, operations: int) -> Constraints:
    if not isinstance(given, Constraints):
        raise InputError(f"constraints must be Constraints or None, not {given!r:.60}")
    most = {"parents": jobs - 1, "follows": operations - 1, "frozen": operations - 1}
    most |= {"overlaps": 1, "parallel": 1, "also_running": 1}
    found = {}
    for field, blank in Constraints.blank(jobs, operations).items():
        name, values = f"constraints.{field}", getattr(given, field)
        values = (_real if field == "overlaps" else _whole)(
            name, blank if values is None else values
        )
        if field != "frozen":
            _check_length(name, values, len(blank), "job" if field == "parents" else "operation")
        if np.isnan(values).any():
            raise InputError(f"{_first(name, values, np.isnan(values))}, which is no share")
        counted = np.where(values == NONE, 0, values) if NONE in blank[:1] else values
        _check_range(name, counted, most.get(field, _MAX_WHOLE))
        found[field] = _frozen(values.astype(blank.dtype))
    return Constraints(**found)


def _resources(given: Resources, machines: int) -> Resources:
    if not isinstance(given, Resources):
        raise InputError(f"resources must be Resources or None, not {given!r:.60}")
    units = _whole("resources.units", given.units)
    _check_length("resources.units", units, machines, "machine")
    _check_range("resources.units", units, MAX_ALL_UNITS)
    if units.sum() > MAX_ALL_UNITS:
        raise InputError(f"{units.sum():,} units are too many (the limit is {MAX_ALL_UNITS:,})")
    horizon = _number("resources.horizon", given.horizon, least=0)
    changeovers = _by_machine("changeovers", given.changeovers, machines, _changeovers)
    cells = sum({id(table): table.size for table in changeovers if table is not None}.values())
    if cells > MAX_CHANGEOVERS:
        raise InputError(f"{cells:,} changeovers are too many (the limit is {MAX_CHANGEOVERS:,})")
    open_times = _by_machine(
        "open_times", given.open_times, machines, partial(_open_times, horizon=horizon)
    )
    unit_times = {
        place: _open_times(name, times, horizon)
        for place, name, times in _by_unit("unit_times", given.unit_times, units)
    }
    unit_families = {}
    for place, name, family in _by_unit("unit_families", given.unit_families, units):
        unit_families[place], table = _number(name, family, least=0), changeovers[place[0]]
        _check_range(name, np.array(family), MAX_FAMILY if table is None else len(table) - 1)
    return Resources(
        units=units,
        changeovers=tuple(changeovers),
        open_times=tuple(open_times),
        horizon=horizon,
        unit_times=unit_times,
        unit_families=unit_families,
    )


def _by_unit(
    field: str, given: Mapping[Any, Any], units: np.ndarray
) -> Iterator[tuple[tuple[int, int], str, Any]]:
    """Each (machine, unit), what messages call its entry, and the entry."""
    if not isinstance(given, Mapping):
        raise InputError(f"resources.{field} must be a mapping, not {given!r:.60}")
    for key, value in given.items():
        name = f"resources.{field}[{key!r:.40}]"
        place = _whole(f"the key of {name}", key).tolist()
        if not (len(place) == 2 and 0 <= place[0] < len(units) and 0 <= place[1] < units[place[0]]):
            raise InputError(f"{name} is of no (machine, unit) that the plant has")
        yield (place[0], place[1]), name, value


def _changeovers(name: str, given: Any) -> np.ndarray:
    table = _whole(name, given, axes=2)
    if not 0 < len(table) == table.shape[1]:
        raise InputError(f"{name} must be square and not empty, but has shape {table.shape}")
    _check_range(name, table, _MAX_WHOLE)
    return table


def _open_times(name: str, given: Any, horizon: int) -> np.ndarray:
    times = _numbers(name, given)
    if times.size % 2 or (times.ndim > 1 and times.shape[-1] != 2):
        raise InputError(f"{name} must be pairs (opens, closes), but has shape {times.shape}")
    times = _whole(name, times if times.ndim == 2 else times.reshape(-1, 2), axes=2)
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
    return _frozen(_numbers(name, given, 1).astype(float))


def _whole(name: str, given: Any, axes: int = 1) -> np.ndarray:
    values = _numbers(name, given, axes)
    if values.dtype.kind == "f" and (broken := values != np.rint(values)).any():
        raise InputError(f"{_first(name, values, broken)}, which is not a whole number")
    if max(-float(values.min(initial=0)), float(values.max(initial=0))) > _MAX_WHOLE:
        vast = np.abs(values.astype(float)) > _MAX_WHOLE
        raise InputError(f"{_first(name, values, vast)}, which is too far from 0")
    return _frozen(values.astype(np.int64))


def _frozen(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values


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
