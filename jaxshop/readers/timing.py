"""A book's times in ticks, and what holds its operations back: dates, waits, overlaps and parts."""

import re
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

import numpy as np

from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Coded
from jaxshop.readers.durations import Durations, coded
from jaxshop.readers.headers import WAIT_FIELDS
from jaxshop.readers.job_values import JobValues
from jaxshop.readers.notation import Notation
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.routes import Routes
from jaxshop.readers.table import Table
from jaxshop.readers.ticks import Ticks, can_hold, in_ticks
from jaxshop.readers.work import DONE, Work
from jaxshop.shop.constraints import NONE, Constraints

_CALLED = {
    "earliest": "operations with an earliest date",
    "waits": "waits",
    "overlaps": "overlaps",
    "parallel": "operations beside another",
    "units": "running operations on a given unit",
    "parents": "jobs that are parts of others",
}


class Timing:
    """It reads the open rows of a table once, and then gives each book its ticks."""

    def __init__(
        self,
        table: Table,
        work: Work,
        sources: np.ndarray,
        notation: Notation,
        durations: Durations,
        dates: JobValues,
    ) -> None:
        self._table, self._work, self._durations, self._dates = table, work, durations.left, dates
        self._sources = sources
        self._waits = _waits(table, notation)
        self._shares = _overlaps(table, durations) if table.has("overlap") else None
        _warn_of_past_waits(work)

    def overlapping(self, rows: np.ndarray) -> np.ndarray:
        return self._shares.floats()[rows] > 0 if self._shares else np.zeros(len(rows), bool)

    def of(
        self, routes: Routes, releases: Sequence[Exact], start: datetime | None, spare: float
    ) -> tuple[Ticks, Constraints | None]:
        """`releases` are those of the jobs, or none at all. `spare` is that of `in_ticks`."""
        rows, firsts = routes.rows, routes.firsts
        times = {"earliest": self._earliest(routes, start)}
        times["waits"] = self._waits and self._waits.take(rows)
        shares = self._shares and self._shares.take(rows)
        ticks, found = self._ticks(
            rows, releases, {k: v for k, v in times.items() if v}, shares, spare
        )
        found |= {"overlaps": shares.floats()} if shares else {}
        found = {name: np.maximum.reduceat(each, firsts) for name, each in found.items()}
        jobs, steps, running = routes.jobs[firsts], routes.steps[firsts], routes.running[firsts]
        if "earliest" in found:
            ticks, found["earliest"] = _with_releases(
                ticks, found["earliest"], jobs, steps, running
            )
        found["parallel"] = np.append(False, np.diff(steps) == 0)
        found["also_running"] = running & np.append(False, np.diff(jobs) == 0)
        found = {name: each for name, each in found.items() if each.any()}
        if (
            self._table.has("unit")
            and (units := _units(self._table, rows[firsts], running)).max() > NONE
        ):
            found["units"] = units
        if (parents := self._parents(routes)).max() > NONE:
            found["parents"] = parents
        counts = {
            called: np.count_nonzero(found[name] > (NONE if name in ("units", "parents") else 0))
            for name, called in _CALLED.items()
            if name in found
        }
        if counts:
            parts = "; ".join(f"{called}: {count:,}" for called, count in counts.items())
            ticks.notes.insert(0, f"{parts.capitalize()}.")
        return ticks, Constraints(**found) if found else None

    def _ticks(
        self,
        rows: np.ndarray,
        releases: Sequence[Exact],
        times: dict[str, Coded],
        shares: Coded | None,
        spare: float,
    ) -> tuple[Ticks, dict[str, Any]]:
        """The ticks also hold `times`, and the moments of overlaps unless that forces rounding."""
        durations, place = self._durations.take(rows), self._table.place
        held = [*releases, *(value for each in times.values() for value in each.values)]
        spare += times["waits"].floats().sum() if "waits" in times else 0
        ticks = in_ticks(*durations, held, place, spare)
        if shares and not ticks.notes:
            moments = durations.combined(shares, lambda time, share: time * share).values
            if can_hold(moments, ticks, spare):
                ticks = in_ticks(*durations, [*held, *moments], place)
        found, first = {}, len(releases)
        for name, each in times.items():
            found[name], first = ticks.releases[first + each.codes], first + len(each.values)
        return ticks._replace(releases=ticks.releases[: len(releases)]), found

    def _earliest(self, routes: Routes, start: datetime | None) -> Coded | None:
        """The dates in the field `earliest`, and those in `release` that are not the job's."""
        own, released = (self._dates.by_row(f, routes.rows, start) for f in ("earliest", "release"))
        if released is None:
            return own
        starts = np.flatnonzero(np.diff(routes.jobs, prepend=NONE))
        dates = released.floats()
        is_shared = np.minimum.reduceat(dates, starts) == np.maximum.reduceat(dates, starts)
        if (early := routes.running & (dates > 0) & is_shared[routes.jobs]).any():
            warn(
                "%s: jobs are running before their release, which is therefore not kept to: %s.",
                self._table.place,
                self._table.jobs_at(routes.rows[early]),
            )
        codes = np.where(is_shared[routes.jobs], len(released.values), released.codes)
        later = Coded([*released.values, 0], codes).take(np.arange(len(codes)))
        return later.combined(own, max) if own else later

    def _parents(self, routes: Routes) -> np.ndarray:
        work, count = self._work, routes.jobs[-1] + 1
        if not work.whole.has("parent"):
            return np.full(1, NONE)
        jobs = np.empty(count, np.int64)
        jobs[routes.jobs] = work.whole.jobs[work.kept[self._sources[routes.rows]]]
        numbers = np.full(len(work.parents) + 1, NONE)  # the last is for no parent
        numbers[jobs] = np.arange(count)
        return np.asarray(numbers[work.parents[jobs]])


def _with_releases(
    ticks: Ticks, earliest: np.ndarray, jobs: np.ndarray, steps: np.ndarray, running: np.ndarray
) -> tuple[Ticks, np.ndarray]:
    """The date of a job's first step is its release, and a date before that says nothing more."""
    earliest = np.where(running, 0, earliest)
    starts = np.flatnonzero(np.diff(jobs, prepend=NONE))
    is_first = steps == steps[starts][jobs]
    releases = np.minimum.reduceat(np.where(is_first, earliest, earliest.max()), starts)
    if len(ticks.releases):
        releases = np.maximum(releases, ticks.releases)
    return ticks._replace(releases=releases), np.where(earliest > releases[jobs], earliest, 0)


def _waits(table: Table, notation: Notation) -> Coded | None:
    fields = list(filter(table.has, WAIT_FIELDS))
    if not fields:
        return None
    total = Coded([0], np.zeros(len(table), np.int64))
    for field in fields:
        total = total.combined(coded(field, table, notation), lambda a, b: a + (b or 0))
    return total


def _overlaps(table: Table, durations: Durations) -> Coded:
    """As shares of the planned time. Of an operation that has begun, less may be left."""
    column = table.fields["overlap"]
    values: dict[str, Any] = {}
    for text in column.texts:
        value = (
            0 if text.casefold() in NOTHING else parse_number(text.rstrip(" %").replace(",", "."))
        )
        if value is None or not 0 <= value <= 100:
            table.fail_at(
                "overlap", text, f"the overlap {text[:60]!r} is no percentage from 0 to 100"
            )
        values[text] = value
    bare = {text: value for text, value in values.items() if value and "%" not in text}
    # A spreadsheet keeps 25% as 0.25.
    are_shares = bool(bare) and max(bare.values()) <= 1
    if are_shares and min(bare.values()) == 1:
        table.fail_at(
            "overlap", min(bare), "the overlap 1 may be 1% or 100%. Write it with a % sign"
        )
    if are_shares:
        text = min(bare, key=bare.__getitem__)
        percent = float(100 * bare[text])
        warn("%s: no overlap is above 1, so %s is taken to be %g%%.", table.place, text, percent)
    elif small := [text for text, value in bare.items() if value < 1]:
        cause = f"the overlap {small[0]} may be a share, though others are percentages"
        table.fail_at("overlap", small[0], f"{cause}. Write it with a % sign")
    shares = [v if are_shares and t in bare else Fraction(v, 100) for t, v in values.items()]
    allowed = Coded(shares, column.codes).combined(durations.whole, lambda share, t: share * t)
    return allowed.combined(
        durations.left, lambda time, left: min(1, Fraction(time) / left) if left else 0
    )


def _units(table: Table, rows: np.ndarray, running: np.ndarray) -> np.ndarray:
    units = np.full(len(rows), NONE)
    for place in np.flatnonzero(running).tolist():
        text = table.cell("unit", rows[place])
        if number := re.fullmatch(r"(?:.*[^\d.,-]|.+-)?0*([1-9]\d{0,3})(?:\.0)?", text):
            units[place] = int(number[1]) - 1
        elif text.casefold() not in NOTHING:
            table.fail(
                rows[place],
                f"the unit {text[:60]!r} is not a number from 1. If this column is not about the "
                'units of a work centre, pass --column "unit="',
            )
    return units


def _warn_of_past_waits(work: Work) -> None:
    """A table does not say when an operation ended, so nor when its wait does."""
    table, fields = work.whole, list(filter(work.whole.has, WAIT_FIELDS))
    if not fields or DONE not in work.left_out:
        return
    jobs, done = table.jobs, work.left_out[DONE]
    last, has_work = np.full(len(work.parents), NONE), np.zeros(len(work.parents) + 1, bool)
    begun = np.flatnonzero(table.is_in("done", "running"))
    np.maximum.at(last, jobs[begun], work.places[begun])
    has_work[jobs[work.kept]] = True
    waits = [table.fields[field].where(lambda text: re.search("[1-9]", text)) for field in fields]
    is_awaited = (has_work[:-1] | has_work[work.parents])[jobs] & (work.places == last[jobs])
    if len(rows := done[(np.any(waits, axis=0) & is_awaited)[done]]):
        warn(
            "%s: the wait after an operation that is done is taken as over: %s. If it is not, give "
            "the next operation a date in a column Earliest, or --keep the last plan.",
            table.place,
            table.jobs_at(rows),
        )
