"""What the statuses of a table say of each row: one of the STATES."""

import re

import numpy as np
import pandas as pd

from jaxshop.errors import warn
from jaxshop.readers.cells import NOTHING, Column
from jaxshop.readers.headers import all_candidates, is_of_kind, words
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.options import Reading
from jaxshop.readers.pieces import counts
from jaxshop.readers.table import Table, listed
from jaxshop.readers.vocabulary import folded
from jaxshop.shop.names import name_key

_OF_ORDER = re.compile(r"\b(order|job|wo|mo|lot)[ _.]?status", re.IGNORECASE)
_ENDED = ("done", "cancelled")


def state_of(status: str, reading: Reading) -> str | None:
    """
    >>> [state_of(status, Reading()) for status in ("In progress", "REL CNF", "", "Soon")]
    ['running', 'done', 'open', None]
    """
    if told := reading.status.get(name_key(status)):
        return told
    if status.casefold() in NOTHING:
        return "open"
    parts, known = words(folded(status)), reading.words
    found = known.statuses.get("".join(part for part in parts if not part.isdigit()))
    if found or known.codes.keys().isdisjoint(parts):
        return found
    states = {reading.status.get(name_key(code)) or known.codes.get(code) for code in parts}
    return next(state for state in [*known.codes.values(), *states] if state in states and state)


def _percentages(column: Column) -> dict[str, str]:
    """100% is done and 0% is open. Nothing says whether the rest are on a machine now."""
    values = [parse_number(text.rstrip(" %").replace(",", ".")) for text in column.texts]
    has_sign = any("%" in text for text in column.texts)
    whole = 100 if has_sign or max(filter(None, values), default=0) > 1 else 1
    states: dict[Exact | None, str] = {0: "open", whole: "done"}
    return {t: states[v] for t, v in zip(column.texts, values, strict=True) if v in states}


def _marks(column: Column, reading: Reading) -> dict[str, str]:
    """What the cells mean, if the column is one such as "Done" or "On hold"."""
    header, ticks = reading.words.english(column.header), reading.words.ticks | {"": "open"}
    is_hold = is_of_kind("hold", header, reading)
    is_closed = is_of_kind("closed", header, reading)
    if not (is_hold or is_closed or re.search("done|complete|finished", header, re.IGNORECASE)):
        return {}
    if all(folded(text) in ticks for text in column.texts):
        ticked = {"done": "hold" if is_hold else "done", "open": "open"}
        return {text: ticked[ticks[folded(text)]] for text in column.texts}
    return _percentages(column) if "%" in header + "".join(column.texts) else {}


def _meanings(table: Table, column: Column, reading: Reading, of_order: bool) -> dict[str, str]:
    """The state that each cell stands for. What is assumed gets a warning."""
    marks, found = _marks(column, reading), {}
    for text in column.texts:
        is_open = of_order and is_of_kind("open_order", text, reading)
        state = reading.status.get(name_key(text)) or marks.get(text) or state_of(text, reading)
        found[text] = state or ("open" if is_open else "")
    unknown = [text for text in found if not found[text]]
    if unknown and all(text.casefold() in reading.words.letters for text in unknown):
        found |= {text: reading.words.letters[text.casefold()] for text in unknown}
        warn(
            "%s: in %r, letters are taken as JobBOSS means them. Confirm or correct that with "
            "--status %s.",
            table.place,
            column.header,
            " ".join(f'"{text}={found[text]}"' for text in unknown),
        )
    elif unknown:
        warn(
            '%s: rows are kept as open where the status is not known: %s. Pass --status "%s=open", '
            "or running, done, cancelled or hold; or write that under [status] in the plant file.",
            table.place,
            listed([*map(repr, unknown)], 10),
            unknown[0][:60],
        )
    return {text: state or "open" for text, state in found.items()}


def _further_meanings(
    table: Table, column: Column, reading: Reading, of_order: bool
) -> dict[str, str]:
    if not (marks := _marks(column, reading)):
        return _meanings(table, column, reading, of_order)
    if set(column.texts) - {"", *marks}:
        warn(
            "%s: %r counts only at 100%%. Give what is left of a running operation in a column "
            "Remaining.",
            table.place,
            column.header,
        )
    return dict.fromkeys(column.texts, "open") | marks


def _further_columns(table: Table, reading: Reading) -> list[tuple[Column, bool]]:
    """The columns that say more than the field `status`, and whether each is of the order."""
    written, known = table.fields["status"], reading.words
    columns = [written, *table.others]
    found = {c: True for c in columns if _OF_ORDER.search(known.english(c.header))}
    if reading.conventions < 3:
        return list(found.items())[:1]
    has_inner = any(known.is_inner(column.header) for column in table.fields.values())
    is_of_step = is_of_kind("operation", written.header, reading)
    for places in all_candidates("status", [c.header for c in columns], reading.plain):
        for column in (columns[place] for place in places):
            is_outer = has_inner and not known.is_inner(column.header)
            if _marks(column, reading):
                found[column] = is_outer or is_of_kind("order", column.header, reading)
            elif (
                (is_outer or is_of_step)
                and not is_of_kind("operation", column.header, reading)
                and any(state_of(text, reading) for text in column.texts if text)
            ):
                found[column] = True
    return [(c, of_order) for c, of_order in found.items() if of_order or c is not written]


def _warn_if_by_order(table: Table, written: Column) -> None:
    if written.filled.all():
        return
    is_first = ~pd.Series(table.jobs).duplicated().to_numpy()
    ended = table.jobs[table.is_in(*_ENDED)]
    if np.array_equal(is_first, written.filled) and np.isin(table.jobs[~is_first], ended).any():
        warn(
            "%s: %r is only on each job's first row, and counts for that operation alone. If it "
            "is for the whole job, name the column Order status.",
            table.place,
            written.header,
        )


def _with_statuses(table: Table, reading: Reading) -> tuple[Table, dict[str, str]]:
    written, further = table.fields["status"], _further_columns(table, reading)
    meanings = _meanings(table, written, reading, (written, True) in further)
    states = written.map(meanings.__getitem__)
    if not any(of_order for _, of_order in further):
        _warn_if_by_order(table.with_fields(status=states), written)
    for column, of_order in further:
        own = meanings if column is written else _further_meanings(table, column, reading, of_order)
        said, cells = column.map(own.__getitem__), states.cells()
        for state in (*_ENDED, "hold"):
            says = said.where(state.__eq__)
            if of_order:  # it takes all its rows with it, on whichever it says so
                unanimous = ~np.isin(table.jobs, table.jobs[column.filled & ~says])
                says = np.isin(table.jobs, table.jobs[says]) & unanimous
            cells[says & ~(states.where(_ENDED.__contains__) & (state == "hold"))] = state
        header = states.header if column is written else f"{states.header}, {column.header}"
        states, meanings = (
            Column.of(header, cells),
            meanings if _marks(column, reading) else own | meanings,
        )
    return table.with_fields([column for column, _ in further], status=states), meanings


def with_states(table: Table, reading: Reading) -> tuple[Table, dict[str, str]]:
    """With one of the STATES for each status. Also returns what each was taken to mean."""
    meanings: dict[str, str] = {}
    if table.has("status") or ("status" in table.fields and reading.conventions > 2):
        table, meanings = _with_statuses(table, reading)
    elif "status" in table.fields:
        table = table.with_fields(status=table.fields["status"].map(lambda _: "open"))
    elif reading.status:
        warn('%s: no column holds the status. Name it with --column "status=HEADER".', table.place)
    if table.has("done_quantity"):
        made, pieces = (counts(table, field, reading) for field in ("done_quantity", "pieces"))
        is_made = (made >= pieces) & (made > 0) & ~table.is_in(*_ENDED)
        if table.has("remaining"):
            is_made &= ~(table.is_in("running") & (counts(table, "remaining", reading) > 0))
        if is_made.any():
            own = table.fields.get("status") or Column.of("", ["open"] * len(table))
            states = Column.of(own.header, np.where(is_made, "done", own.cells()))
            warn(
                "%s: rows are taken as done, since %r has reached their quantity: %s.",
                table.place,
                table.fields["done_quantity"].header,
                table.jobs_at(is_made),
            )
            table = table.with_fields(status=states)
    return table, {text: state for text, state in meanings.items() if text}
