"""Finding the operations of a new book in an earlier plan."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxshop.errors import InputError
from jaxshop.plant.model import machine_names
from jaxshop.readers.options import UNITS
from jaxshop.replanning.written import Written, key
from jaxshop.shop.constraints import NONE
from jaxshop.shop.instance import Instance

ByOperation = Int[np.ndarray, " operations"]
Marks = Bool[np.ndarray, " operations"]

_SCALES = np.array([ours / theirs for ours in UNITS.values() for theirs in UNITS.values()])
"""What a plan's unit of time may be in a book's."""


@dataclass(frozen=True, eq=False)
class Kept:
    """An earlier plan in the terms of a new book.

    `rows` are those of `Written`, with times in the book's ticks from its time 0. They also have
    `op` and `centre`: the book's number of the operation and of the machine, or -1.
    """

    place: str
    rows: pd.DataFrame
    row_of: ByOperation  # -1 for a new operation
    options: ByOperation  # the one that it was to take; -1 if it is new, or running elsewhere
    assumed: tuple[str, ...]

    @classmethod
    def of(cls, written: Written, shop: Instance) -> "Kept":
        numbers = {key(name): machine for machine, name in enumerate(machine_names(shop))}
        numbers = {_bare(name): machine for name, machine in numbers.items()} | numbers
        rows = written.rows.assign(centre=[numbers.get(m, NONE) for m in written.rows.machine])
        row_of, options = _matches(written, rows.centre.tolist(), shop)
        is_old = row_of != NONE
        if not is_old.any():
            raise InputError(
                f"{written.table.place} does not fit {shop.name}: they have no operation in "
                f"common. The plan's first job is {rows.job_name[0]!r}, and the book's is "
                f"{shop.job_name(0)!r}."
            )
        ops = np.full(len(rows), NONE)
        ops[row_of[is_old]] = np.flatnonzero(is_old)
        _check_units(written, ops, shop)
        rows, assumed = _in_ticks(written, rows.assign(op=ops), shop)
        return cls(written.table.place, rows, row_of, options, assumed)

    def _by_operation(self, column: str, missing: float) -> np.ndarray:
        return np.where(self.row_of == NONE, missing, self.rows[column].to_numpy()[self.row_of])

    @cached_property
    def is_old(self) -> Marks:
        return np.asarray(self.row_of != NONE)

    @cached_property
    def starts(self) -> Float[np.ndarray, " operations"]:
        return self._by_operation("start", 0)

    @cached_property
    def ends(self) -> Float[np.ndarray, " operations"]:
        return self._by_operation("end", 0)

    @cached_property
    def spans(self) -> tuple[ByOperation, ByOperation]:
        """The whole ticks from time 0 on that hold each operation."""
        first, last = np.floor(self.starts).clip(0), np.ceil(self.ends).clip(0)
        return first.astype(np.int64), last.astype(np.int64)

    @cached_property
    def waits_until(self) -> Float[np.ndarray, " operations"]:
        return self._by_operation("waits_until", 0)

    @cached_property
    def machines(self) -> ByOperation:
        return self._by_operation("centre", NONE)

    @cached_property
    def units(self) -> ByOperation:
        return self._by_operation("unit", NONE)


def _check_units(written: Written, ops: np.ndarray, shop: Instance) -> None:
    if not written.has_units and (shop.unit_counts > 1).any():
        raise InputError(
            f"{written.table.place} does not fit {shop.name}: the plan has no column unit, and the "
            "plant has machines with several."
        )
    has_counts = (shop.unit_counts != 1).any() or (shop.plant and shop.plant.centres)
    if not has_counts and (several := (written.rows.unit > 0) & (ops != NONE)).any():
        row = int(several.argmax())
        raise written.misfit(
            row,
            f"{shop.operation_name(ops[row])} is on unit {written.rows.unit[row] + 1}, and every "
            f"machine of {shop.name} has one. Give the plan's --plant.",
        )


def _bare(name: str) -> str:
    """A spreadsheet saves 0010 as 10."""
    return (name.lstrip("0") or "0") if name.isdigit() else name


def _matches(written: Written, centres: list[int], shop: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Operations that share a name, or have none, are told apart by their machines and their order.

    A route loses its first operations as they are done, so it is matched from its end.
    """
    rows, names, choices = written.rows, shop.operation_names, shop.all_options
    steps = rows.operation.map(_bare) if names else [""] * len(rows)
    free: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, label in enumerate(zip(rows.job, steps, strict=True)):
        free[label].append(row)
    planned, jobs = set(rows.job), [key(shop.job_name(job)) for job in range(shop.job_count)]
    jobs = [name if name in planned else _bare(name) for name in jobs]
    labels = [
        (jobs[job], _bare(key(names[op])) if names else "")
        for op, job in enumerate(shop.job_of.tolist())
    ]
    row_of, options = np.full((2, shop.operation_count), NONE)
    offsets, machines = choices.offsets.tolist(), choices.machines.tolist()
    for op in reversed(range(shop.operation_count)):
        own, left = machines[offsets[op] : offsets[op + 1]], free[labels[op]]
        if fitting := [row for row in left if centres[row] in own]:
            row_of[op], options[op] = fitting[-1], own.index(centres[fitting[-1]])
            place = left.index(fitting[-1])
            del left[place : place + 1 if names else None]  # without names, the order must hold
        elif left and not names:
            row_of[op] = left.pop()
    for op in np.flatnonzero(options == NONE).tolist():
        if row_of[op] == NONE and (left := free[labels[op]]):
            row_of[op] = left.pop()
        if row_of[op] != NONE and not shop.under_way[op]:
            raise written.misfit(
                row_of[op],
                f"the plan does not fit {shop.name}, in which {shop.operation_name(op)} is on "
                f"{shop.machine_name(shop.machines[op])}, not on "
                f"{rows.machine_name[row_of[op]]!r}. If its route has changed, delete the "
                f"{'row' if names else 'rows of the job'} from the plan, and the rule fits it in.",
            )
    return row_of, options


def _in_ticks(
    written: Written, rows: pd.DataFrame, shop: Instance
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """With dates, those say how the two clocks differ. Else that follows from the work done."""
    scale, assumed = 1.0, tuple[str, ...]()
    if shop.calendar and "start_date" in rows:
        zero, unit = np.datetime64(shop.calendar.start), np.timedelta64(shop.calendar.unit)
        dates = {name: (rows[f"{name}_date"].to_numpy() - zero) / unit for name in ("start", "end")}
        dated, length = (
            (dates["end"] - dates["start"]).sum(),
            (rows.end - rows.start).sum(),
        )
        if dated > 0 and length:
            scale = float(_SCALES[np.abs(np.log(_SCALES * length / dated)).argmin()])
        # Dates are rounded to the second, and a plan's time 0 is a whole one.
        seconds = shop.calendar.unit.total_seconds()
        now = round((rows.start * scale - dates["start"]).median() * seconds) / seconds
        for name, by_date in dates.items():
            if (apart := (rows[name] * scale - now - by_date).abs() * seconds > 2).any():
                raise written.misfit(
                    int(apart.argmax()),
                    f"{name} and {name}_date do not go together as in the other rows. Correct "
                    "them, or delete the columns of dates.",
                )
    else:
        known = rows[rows.op != NONE]
        running = known[shop.under_way[known.op]]
        since = running.end - shop.durations[running.op] / shop.ticks_per_unit
        idle = min(rows.end[rows.op == NONE].max(), known.start.min())  # NaN if none is done
        now = max(0, since.median() if len(running) else idle)
        assumed = (f"Without dates, time 0 is taken to be time {now:.10g} of the kept plan.",)
    lengths = {name: rows[name] * scale for name in ("changeover", "wait")}
    moments = {name: rows[name] * scale - now for name in ("start", "end", "waits_until")}
    moments["waits_until"] *= rows.waits_until > 0
    ticks = {name: (t * shop.ticks_per_unit).round(4) for name, t in (lengths | moments).items()}
    return rows.assign(**ticks), assumed
