"""Work in progress: which rows are done, running or open."""

import logging
import re

import numpy as np

from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import words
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


def _states(table: Table) -> Column:
    column = table.fields["status"]
    is_checklist = re.search("done|complete|finished", column.header, re.IGNORECASE)
    if is_checklist and all(text.casefold() in _TICKS for text in column.texts):
        return column.map(lambda text: _TICKS[text.casefold()])
    if unknown := [repr(text) for text in column.texts if state_of(text) is None]:
        logger.warning(
            "%s: rows are kept as open where the status is not known: %s. Write done, running or "
            "open.",
            table.place,
            listed(unknown, 10),
        )
    return column.map(lambda text: state_of(text) or "open")


def with_open_work(table: Table) -> Table:
    """Without the rows that need no more work, and with each status "open" or "running"."""
    if not table.has("status"):
        return table
    table = table.with_fields(status=_states(table))
    if table.has("operation"):
        # Once an operation has begun on one machine, its other options are gone.
        begun = table.fields["status"].where(("done", "running").__contains__)
        operations = table.groups("instance", "job", "operation")
        options = table.groups("instance", "job", "operation", "machine")
        passed = np.isin(operations, operations[begun]) & ~np.isin(options, options[begun])
        table = without_keeping_job_values(table, passed, "for machines that were not chosen")
    for state in ("done", "cancelled"):
        table = without_keeping_job_values(table, table.fields["status"].where(state.__eq__), state)
    return table
