"""Warnings about tables that can be read, but perhaps not as they were meant."""

import re

import numpy as np

from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Coded
from jaxshop.readers.headers import is_of_kind, words
from jaxshop.readers.numbers import parse_number
from jaxshop.readers.options import Reading
from jaxshop.readers.routes import Routes
from jaxshop.readers.status import state_of
from jaxshop.readers.table import Table, listed
from jaxshop.readers.vocabulary import spaced
from jaxshop.shop.instance import Instance

_DONE = "(complete|completed|done|finished|confirmed|produced|good|output)"
_CONSEQUENCES = {
    rf"(qty|quantity) {_DONE}|{_DONE} (qty|quantity)|yield (qty|quantity)": (
        "is not taken off the quantity. Give the open quantity, or a column Quantity beside it"
    ),
    r"(real|act|actual) (duration|time|run|hours|hrs).*": (
        "is not taken off a running operation. Give what is left of it in a column Remaining"
    ),
    r"send ahead.*|overlap.*": "is not kept to. Give a percentage in a column Overlap",
    rf"act(ual)? (end|finish)( date| time)?|date {_DONE}|(completion|{_DONE}) (date|on|at)": (
        "does not make a row done. Mark such rows in a column Status"
    ),
    r"(predecessor|successor)s?( \w+)?|depends on|dependenc\w+": (
        "is not kept to: a job's operations follow each other, and no job waits for another unless "
        "that names it in a column Parent"
    ),
    r"(wait|waiting|cure|curing|cooling|drying|lag) (time|before|after|hours|hrs|min|days).*": (
        "holds nothing back. Give all the time that passes after an operation in one column Wait"
    ),
    r"related op\w*": "is not kept to: an assembly ends before its parent's first open operation",
    r"(queue|teardown) (time|hours|hrs|minutes|min|days).*": ("is not added to the durations"),
    r"prio(rity)?": (
        "is not taken as the weight, since 1 often means the highest. If a higher number matters "
        'more, pass --column "weight=HEADER"'
    ),
    r"base (qty|quantity)": "is not divided by. If the times are for that many, pass --per-piece",
    r"weight (unit|uom)": 'suggests that the weight is a mass. If so, pass --column "weight="',
}
"""What it means that a column with such a header is not used."""
_PARTS = ("part", "product", "assembly", "component")
_LINES = ("line", "item")
_NAME_WORDS = {"order", "so", "no", "nr", "number", "id", "name", "code"}
_FAR = 100
_MOST_STATUSES = 50
_UNLIKE = 3


def warn_of_unused(table: Table, reading: Reading) -> None:
    for field in ("release", "due", "weight", "quantity"):
        if field in table.fields and not table.has(field):
            header = table.fields[field].header
            warn("%s: the column %r has no values, and is not used.", table.place, header)
    if unused := [header for header in table.headers if header]:
        numeric = [c.header for c in table.others if c.header and parse_number(c.texts[0])]
        hint = f' A rule can still read numbers, as in column("{numeric[0]}").' if numeric else ""
        shown = listed(unused, 20)
        warn("%s: these columns are not used: %s.%s", table.place, shown, hint)
    for column in table.others:
        header = " ".join(words(spaced(reading.words.english(column.header))))
        for pattern, consequence in _CONSEQUENCES.items():
            if re.fullmatch(pattern, header) and any(text.strip("0.,") for text in column.texts):
                warn("%s: %r %s.", table.place, column.header, consequence)


def warn_of_unread_statuses(table: Table, reading: Reading) -> None:
    """Of a column that is not used, and may say that some of these open rows are not open."""
    for column in table.others:
        texts = [text for text in column.texts[:_MOST_STATUSES] if text.casefold() not in NOTHING]
        known = {text: state for text in texts if (state := state_of(text, reading))}
        is_status = is_of_kind("status", column.header, reading)
        shut = [text for text in known if known[text] not in ("open", "running")]
        if is_status and not table.has("status"):
            shut += [text for text in texts if known.get(text) != "open"]
        if shut and (is_status or 2 * len(known) >= len(texts)):
            warn(
                "%s: rows are planned though %r says %r. If that is their status, pass "
                '--column "status=%s".',
                table.place,
                *(column.header, shut[0][:60], column.header),
            )


def warn_of_rows(table: Table, is_numbered: bool) -> None:
    """Of odd names, and of rows that may be in the wrong order or belong to several jobs."""
    job = table.fields["job"]
    if rounded := next((t for t in job.texts if "E+" in t and t[:1].isdigit()), None):
        warn(
            "%s: a spreadsheet seems to have rounded the job %s, so different jobs may have become "
            "one. Export the column as text.",
            table.place,
            rounded,
        )
    if blank := next((t for t in table.fields["machine"].texts if t.casefold() in NOTHING), None):
        warn("%s: %r is taken as the name of a machine.", table.place, blank)
    if not is_numbered and (np.diff(table.jobs) < 0).any():
        warn(
            "%s: a job's rows stand apart, and no column numbers its operations, so they follow "
            "the order of the rows. If the table is sorted by something else, add a column Op.",
            table.place,
        )
    for column in [*table.others, *([table.fields["part"]] if table.has("part") else [])]:
        stem = " ".join(word for word in words(column.header) if word not in _NAME_WORDS)
        if stem not in _PARTS + _LINES:
            continue
        jobs = table.jobs[column.filled]
        pairs = np.unique(jobs * len(table) + column.keys[column.filled])
        counts = np.bincount(pairs // len(table))
        # A "line" that is new in every row only counts the rows.
        if (mixed := (counts > 1) & ((stem in _PARTS) | (counts < np.bincount(jobs)))).any():
            warn(
                "%s: the rows of %s differ in %r, and are taken as one job. If each is a job of "
                'its own, pass --column "job=%s+%s".',
                table.place,
                job.cell(int(np.argmax(table.jobs == mixed.argmax()))),
                *(column.header, job.header, column.header),
            )
            return


def warn_of_unlike_options(table: Table, routes: Routes, durations: Coded) -> None:
    """Rows that were taken for options may be different work, though no known column says so."""
    rows, firsts = routes.rows, routes.firsts
    later = np.flatnonzero((np.diff(routes.operations) == 0) & (np.diff(table.origins[rows]) != 0))
    if not len(later):
        return
    times = durations.floats()[rows]
    is_far = np.maximum.reduceat(times, firsts) > _UNLIKE * np.minimum.reduceat(times, firsts)
    if (marks := is_far[routes.operations[later]]).any():
        row = rows[later[marks.argmax()]]
        warn(
            "%s, %s: the rows of operation %s of %s differ much in their times, and are taken as "
            "options, so only one is planned. Pass --same-step options, or parallel if all are to "
            "be done.",
            table.place,
            table.where(row),
            *(table.cell("operation", row), table.cell("job", row)),
        )


def warn_if_far(instance: Instance, place: str) -> None:
    span = (instance.releases.max() + instance.durations.sum()) / instance.ticks_per_unit
    if instance.due_dates_given and np.abs(instance.due_dates).min() > _FAR * span > 0:
        warn(
            "%s: every due date is far from the time that all work takes, %g. Are the dates and "
            "the unit right?",
            place,
            span,
        )
