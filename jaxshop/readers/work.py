"""Which rows of a table are to be planned, and why the others are not."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxshop.errors import warn
from jaxshop.readers.assemblies import parent_jobs
from jaxshop.readers.numbering import step_places
from jaxshop.readers.options import Reading
from jaxshop.readers.steps import check_options, check_split_lots, helper_rows, in_steps_with
from jaxshop.readers.table import Table
from jaxshop.readers.tidy import without_keeping_job_values
from jaxshop.shop.constraints import NONE, with_parts

DONE, HOLD, BEHIND = "done", "on hold", "behind work that is on hold"


class Work(NamedTuple):
    whole: Table
    open: Table  # its rows that are open or running
    kept: Int[np.ndarray, " _open"]  # where those are in the whole
    left_out: dict[str, Int[np.ndarray, "..."]]  # the others, by the reason
    places: Int[np.ndarray, " rows"]  # of each row of the whole along its route
    books: Int[np.ndarray, " rows"]  # its instance
    parents: Int[np.ndarray, " _jobs"]  # of each job of the whole, or -1


def open_work(table: Table, reading: Reading) -> Work:
    """The field `status` must hold states."""
    places = steps = step_places(table)
    if table.has("operation"):
        steps = pd.factorize(table.jobs * 2 * len(table) + places)[0]
        if reading.conventions < 3:
            steps = table.groups("instance", "job", "operation")
    parents, reasons = parent_jobs(table), _reasons(table, steps, reading)
    if table.is_in("hold").any():
        gone = np.any(list(reasons.values()), axis=0)
        stopped = table.is_in("hold") & ~np.any(
            [m for r, m in reasons.items() if r != HOLD], axis=0
        )
        if reading.same_step != "parallel":  # another option may do the step
            stopped &= ~in_steps_with(steps, ~gone)
        reasons[BEHIND] = _behind(table, stopped, places, parents)
    rest, kept, left_out = table, np.arange(len(table)), {}
    if table.has("release") and reading.conventions > 2:
        never = table.is_in("cancelled", "hold") | reasons.get(BEHIND, False)
        rest = _without_own_dates(table, never, places)
    for reason, marks in reasons.items():
        if (rows := marks[kept]).any():
            rest = without_keeping_job_values(rest, rows, reason)
            left_out[reason], kept = kept[rows], kept[~rows]
    if held := [left_out[reason] for reason in (HOLD, BEHIND) if reason in left_out]:
        rest = _noting_holds(rest, table, kept, np.concatenate(held))
    if DONE in left_out and table.has("operation"):
        _warn_of_gaps(table, kept, left_out[DONE], places)
    return Work(table, rest, kept, left_out, places, table.groups("instance"), parents)


def _reasons(table: Table, steps: np.ndarray, reading: Reading) -> dict[str, np.ndarray]:
    reasons = {}
    if steps.max() + 1 < len(table):
        reasons["for labour or tools"] = helpers = helper_rows(table, steps, reading)
        if reading.same_step is None:
            check_options(table, steps, ~helpers & ~table.is_in("cancelled"), reading)
        # Once an operation has begun on one machine, its other options are gone.
        begun = table.is_in("done", "running") & ~helpers
        choices = steps
        if reading.same_step == "parallel":
            check_split_lots(table, steps)
            choices = pd.factorize(steps * len(table.lines) + table.origins)[0]
        options = pd.factorize(choices * len(table) + table.fields["machine"].keys)[0]
        passed = in_steps_with(choices, begun) & ~in_steps_with(options, begun)
        reasons["for machines that were not chosen"] = passed
        lost = passed & table.is_in("open") & ~helpers
        if reading.same_step is None and reading.conventions > 2:
            _warn_of_lost_rows(table, lost & ~in_steps_with(table.origins, begun))
    states = {DONE: "done", "cancelled": "cancelled", HOLD: "hold"}
    return reasons | {reason: table.is_in(state) for reason, state in states.items()}


def _warn_of_lost_rows(table: Table, rows: np.ndarray) -> None:
    if rows.any():
        warn(
            "%s, %s: open rows are left out as options that were not chosen, since another row of "
            "their operation has begun: %s. Pass --same-step options, or parallel if all are to "
            "be done.",
            table.place,
            table.where(int(rows.argmax())),
            table.jobs_at(rows),
        )


def _behind(
    table: Table, stopped: np.ndarray, places: np.ndarray, parents: np.ndarray
) -> Bool[np.ndarray, " _rows"]:
    """The open rows that wait for a stopped one: later in its job, or in an assembly above it."""
    never = places.max() + 1
    first = np.full(len(parents), never)
    np.minimum.at(first, table.jobs[stopped], places[stopped])
    is_stopped = first < never
    first[with_parts(is_stopped, parents) > is_stopped] = NONE  # one of its parts is
    return np.asarray(table.is_in("open") & (places > first[table.jobs]))


def _without_own_dates(table: Table, rows: np.ndarray, places: np.ndarray) -> Table:
    """Without the releases in `rows` that are a later operation's own, for no job to inherit."""
    first = pd.Series(places).groupby(table.jobs).transform("min").to_numpy()
    sources = np.where(rows & (places > first), -1, np.arange(len(table)))
    return table.with_fields(release=table.fields["release"].take(sources))


def _noting_holds(rest: Table, whole: Table, kept: np.ndarray, held: np.ndarray) -> Table:
    is_begun = np.isin(whole.jobs[held], whole.jobs[kept])
    if not is_begun.all():
        rest = rest.noting(
            f"On hold, and not in the plan: {whole.jobs_at(np.sort(held[~is_begun]))}."
        )
    if is_begun.any():
        warn(
            "%s: these jobs are planned without their work that is on hold or waits for it, so "
            "their ends in the plan are not when they will be finished: %s.",
            whole.place,
            whole.jobs_at(np.sort(held[is_begun])),
        )
    return rest


def _warn_of_gaps(table: Table, kept: np.ndarray, done: np.ndarray, places: np.ndarray) -> None:
    """An operation that nobody reported is often done all the same."""
    last = np.full(table.jobs.max() + 1, NONE)
    np.maximum.at(last, table.jobs[done], places[done])
    behind = kept[table.is_in("open")[kept] & (places[kept] < last[table.jobs[kept]])]
    if len(behind):
        warn(
            "%s: an operation is open though a later one is done, and is scheduled: %s.",
            table.place,
            table.jobs_at(behind),
        )
