"""Times, dates and counts in other languages and notations, rewritten so that they can be read."""

import re
from functools import partial

from jaxshop.errors import warn
from jaxshop.readers.headers import (
    COUNT_FIELDS,
    DATE_FIELDS,
    TIME_FIELDS,
    header_unit,
    is_per_piece,
)
from jaxshop.readers.options import Reading
from jaxshop.readers.table import Table

_LETTER = re.compile(r"[^\W\dT]")
_TIMEDELTA = re.compile(r"(\d{1,9}) days?,? (\d\d?):(\d\d):([\d.]+)")
_ISO = re.compile(r"P(?:(\d{1,9})D)?T(?=\d)(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:([\d.]+)S)?")
_ONE_COLON = re.compile(r"^(\d{1,9}):([0-5]\d)$")
_FORM = re.compile(r"(?<![\w:])(?:(mm?:ss)|hh?:mm)(?![\w:])", re.IGNORECASE)


def _plain_time(text: str) -> str:
    """
    >>> _plain_time("1 days 02:00:00"), _plain_time("PT90M")
    ('26:00:00', '1:30:00')
    """
    if not (parts := _TIMEDELTA.fullmatch(text) or _ISO.fullmatch(text)):
        return text
    days, hours, minutes = (int(part or 0) for part in parts.groups()[:3])
    whole, point, decimals = (parts[4] or "0").partition(".")
    minutes, seconds = divmod(60 * (60 * (24 * days + hours) + minutes) + int(whole[:12] or 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}{point}{decimals}"


def with_plain_cells(table: Table, reading: Reading) -> Table:
    for field in filter(table.has, TIME_FIELDS + COUNT_FIELDS + DATE_FIELDS):
        column = table.fields[field]
        if field in TIME_FIELDS and (form := _FORM.search(column.header)):
            iso = r"PT\1M\2S" if form[1] else r"PT\1H\2M"
            column = column.map(partial(_ONE_COLON.sub, iso))
        if _LETTER.search("".join(column.texts)):
            column = column.map(_plain_time) if field in TIME_FIELDS else column
            table = table.with_fields(**{field: column.map(reading.words.english)})
    return _with_clear_colons(table, reading)


def _with_clear_colons(table: Table, reading: Reading) -> Table:
    """A time of 1:30 is hours and minutes; but for one piece, its unit may say otherwise."""
    column = table.fields["duration"]
    if ":" not in "".join(column.texts):
        return table
    header = reading.words.english(column.header)
    own = header_unit(header, anywhere=True)
    is_short = (own or reading.unit) in ("minutes", "seconds")
    per_piece = is_per_piece(header) if reading.per_piece is None else reading.per_piece
    text = next(filter(_ONE_COLON.fullmatch, column.texts), None)
    if text and not own and reading.unit and (is_short or per_piece):
        meaning, other = "hours and minutes", "Else write it as H:MM:SS"
        if per_piece:
            meaning = "minutes and seconds" if is_short else meaning
            other = f"Else pass --unit {'hours' if is_short else 'minutes'}"
        warn("%s: %r in %r is taken as %s. %s.", table.place, text, column.header, meaning, other)
    if not (text and is_short and per_piece):
        return table
    for times in (table.fields[field] for field in TIME_FIELDS[1:] if table.has(field)):
        text = next(filter(_ONE_COLON.fullmatch, times.texts), None)
        if text and not (own or header_unit(reading.words.english(times.header), anywhere=True)):
            warn(
                "%s: %r in %r is taken as hours and minutes. Else end its header with (mm:ss).",
                *(table.place, text, times.header),
            )
    return table.with_fields(duration=column.map(partial(_ONE_COLON.sub, r"\1 min \2 s")))
