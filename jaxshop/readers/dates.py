"""Dates as people write them. What could be two dates is refused, never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from jaxshop.readers.vocabulary import COMMON

_MONTHS = COMMON["months"]
_TIME = r"(?:,?[ T]+(\d\d?):(\d\d)(?::(\d\d))? ?([ap]m)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[ .,]+)?"
_NUMERIC, _DAY_FIRST, _MONTH_FIRST = (
    re.compile(_WEEKDAY + day + _TIME, re.IGNORECASE)
    for day in (
        r"(\d{1,4})([./-]) ?(\d\d?)\2 ?(\d{1,4})",
        r"(\d\d?)[ .-]+([a-z]{3})[a-z]*[ .,-]+(\d{4}|\d\d)",
        r"([a-z]{3})[a-z]*[ .]+(\d\d?),? +(\d{4})",
    )
)

ORDERS = ("dmy", "mdy")


def parse_date(text: str, order: str) -> datetime | None:
    """The date in `text`, or None. One with a time zone comes back in UTC.

    >>> parse_date("03/04/2026 2:30 pm", "mdy")
    datetime.datetime(2026, 3, 4, 14, 30)
    """
    with suppress(ValueError, OverflowError):
        if re.match(r"\d{4}-\d\d-\d\d($|[ T]\d\d:[\d:.]+ ?(Z|[+-][\d:]+)?$)|\d{8}$", text):
            date = datetime.fromisoformat(text)
            return date.astimezone(UTC) if date.tzinfo else date
        if parts := _NUMERIC.fullmatch(text):
            first, _, second, third, *time = parts.groups()
            fields = dict(
                zip("ymd" if len(first) == 4 else order, (first, second, third), strict=True)
            )
            return _date(fields["y"], int(fields["m"]), fields["d"], time)
        if parts := _DAY_FIRST.fullmatch(text):
            return _date(
                parts[3], _MONTHS.index(parts[2].lower()) + 1, parts[1], parts.groups()[3:]
            )
        if parts := _MONTH_FIRST.fullmatch(text):
            return _date(
                parts[3], _MONTHS.index(parts[1].lower()) + 1, parts[2], parts.groups()[3:]
            )
    return None


def has_time(date: str) -> bool:
    """Whether the text of a date has a time of day."""
    return ":" in date


def time_of_day(text: str) -> timedelta | None:
    """The time since midnight that "06:00" or "5:30 pm" stands for, up to "24:00"; else None."""
    if text == "24:00":
        return timedelta(days=1)
    date = parse_date(f"1/1/2000 {text}", "dmy") if text else None
    return date - datetime(2000, 1, 1) if date else None


def _date(year: str, month: int, day: str, time: Iterable[str | None]) -> datetime:
    *clock, half = time
    hour, minute, second = (int(part or 0) for part in clock)
    if len(year) not in (2, 4) or (half and hour > 12):
        raise ValueError(year)
    if half:
        hour = hour % 12 + 12 * (half.lower() == "pm")
    return datetime(int(year) + 2000 * (len(year) == 2), month, int(day), hour, minute, second)


def date_order(texts: Iterable[str]) -> tuple[str, str | None]:
    """The order of day and month that the dates themselves settle, and a text that is left open.

    >>> date_order(["03/04/2026", "03/25/2026"]), date_order(["03/04/2026"])
    (('mdy', None), ('dmy', '03/04/2026'))
    """
    settled, open_ = None, None
    for text in texts:
        parts = _NUMERIC.fullmatch(text)
        if not parts or len(parts[1]) == 4:
            continue
        day_first, month_first = (parse_date(text, order) for order in ORDERS)
        if parts[2] == "." and day_first:  # nobody writes the month first with dots
            settled = settled or "dmy"
        elif bool(day_first) != bool(month_first):
            settled = settled or ("dmy" if day_first else "mdy")
        elif day_first != month_first:
            open_ = open_ or text
    return settled or "dmy", None if settled else open_
