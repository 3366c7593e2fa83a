"""Work in progress: which rows are done, running or open."""

import logging
import re

import numpy as np
import pandas as pd

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import words
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.table import Table, listed
from jaxshop.readers.tidy import without_keeping_job_values

_STATES = {
    "done": "done complete completed finished closed ended shipped delivered reportedasfinished",
    "cancelled": "cancelled canceled cancel deleted void voided scrapped skipped",
    "running": "running inprogress progress started wip inprocess inwork inproduction processing "
    "ongoing underway",
    "open": "open released planned waiting queued queue inqueue pending ready new notstarted "
    "scheduled unscheduled todo created firm firmed firmplanned",
}
_STATE_OF = {word: state for state, known in _STATES.items() for word in known.split()}
# SAP lists several codes in a cell. The first of these that is among them decides.
_SAP_CODES = {
    "dlfl": "cancelled",
    "cnf": "done",
    "teco": "done",
    "clsd": "done",
    "pcnf": "running",
    "rel": "open",
    "crtd": "open",
}
_TICKS = dict.fromkeys(("yes", "y", "x", "true", "1", "✓", "✔"), "done")
_OF_ORDER = re.compile(r"\b(order|job|wo|mo|lot)[ _.]?status", re.IGNORECASE)
_TICKS |= dict.fromkeys(("no", "n", "false", "0", ""), "open")

logger = logging.getLogger("jaxshop")


def state_of(status: str) -> str | None:
    """
    >>> [state_of(status) for status in ("In progress", "REL CNF", "", "Not complete")]
    ['running', 'done', 'open', None]
    """
    if status.casefold() in NOTHING:
        return "open"
    parts = words(status)
    known = _STATE_OF.get("".join(part for part in parts if not part.isdigit()))
    return known or next((state for code, state in _SAP_CODES.items() if code in parts), None)


def _percentages(column: Column) -> Column:
    """100% is done and 0% is open. Nothing says whether the rest are on a machine now."""
    values = [parse_number(text.rstrip(" %").replace(",", ".")) for text in column.texts]
    has_sign = any("%" in text for text in column.texts)
    whole = 100 if has_sign or max(filter(None, values), default=0) > 1 else 1
    states: dict[Exact, str] = {0: "open", whole: "done"}
    texts = [
        t if v is None else states.get(v, t) for t, v in zip(column.texts, values, strict=True)
    ]
    return Column.coded(column.header, texts, column.codes)


def _states(table: Table, column: Column) -> Column:
    if re.search("done|complete|finished", column.header, re.IGNORECASE):
        if all(text.casefold() in _TICKS for text in column.texts):
            return column.map(lambda text: _TICKS[text.casefold()])
        if "%" in column.header + "".join(column.texts):
            column = _percentages(column)
    if unknown := [repr(text) for text in column.texts if state_of(text) is None]:
        logger.warning(
            "%s: rows are kept as open where the status is not known: %s. Write done, running or "
            "open.",
            table.place,
            listed(unknown, 10),
        )
    return column.map(lambda text: state_of(text) or "open")


def _with_ended_orders(table: Table, written: Column, of_order: Column) -> Table:
    """An order that is done or cancelled takes all its rows with it, on whichever it says so."""
    states = table.fields["status"]
    own, cells = states if of_order is written else _states(table, of_order), states.cells()
    for state in ("done", "cancelled"):
        says = own.where(state.__eq__)
        unanimous = ~np.isin(table.jobs, table.jobs[of_order.filled & ~says])
        cells[np.isin(table.jobs, table.jobs[says]) & unanimous] = state
    header = ", ".join(dict.fromkeys([written.header, of_order.header]))
    return table.with_fields([of_order], status=Column.of(header, cells))


def _warn_if_by_order(table: Table, written: Column) -> None:
    is_first = ~pd.Series(table.jobs).duplicated().to_numpy()
    ended = table.jobs[table.fields["status"].where(("done", "cancelled").__contains__)]
    if np.array_equal(is_first, written.filled) and np.isin(table.jobs[~is_first], ended).any():
        logger.warning(
            "%s: %r is only on each job's first row, and counts for that operation alone. If it "
            "is for the whole job, name the column Order status.",
            table.place,
            written.header,
        )


def _warn_of_gaps(table: Table) -> None:
    """An operation that nobody reported is often done all the same."""
    steps, states = table.fields["operation"], table.fields["status"]
    numbers = np.array([parse_number(text) for text in steps.texts], float)[steps.codes]
    done = pd.Series(numbers).where(states.where("done".__eq__)).groupby(table.jobs)
    if (behind := states.where("open".__eq__) & (numbers < done.transform("max").to_numpy())).any():
        logger.warning(
            "%s: an operation is open though a later one is done, and is scheduled: %s.",
            table.place,
            listed(table.fields["job"].take(np.flatnonzero(behind)).texts),
        )


def with_open_work(table: Table) -> Table:
    """Without the rows that need no more work, and with each status "open" or "running"."""
    if not table.has("status"):
        return table
    written = table.fields["status"]
    table = table.with_fields(status=_states(table, written))
    if of_orders := [c for c in [written, *table.others] if _OF_ORDER.search(c.header)]:
        table = _with_ended_orders(table, written, of_orders[0])
    else:
        _warn_if_by_order(table, written)
    if table.has("operation"):
        # Once an operation has begun on one machine, its other options are gone.
        begun = table.fields["status"].where(("done", "running").__contains__)
        operations = table.groups("instance", "job", "operation")
        options = table.groups("instance", "job", "operation", "machine")
        passed = np.isin(operations, operations[begun]) & ~np.isin(options, options[begun])
        table = without_keeping_job_values(table, passed, "for machines that were not chosen")
        _warn_of_gaps(table)
    for state in ("done", "cancelled"):
        table = without_keeping_job_values(table, table.fields["status"].where(state.__eq__), state)
    return table
