"""When a machine is open: a weekly pattern of shifts, less the times at which it is closed.

All times are the plant's wall clock, so every day has 24 hours.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

import numpy as np
from jaxtyping import Int

from jaxshop.errors import InputError

Intervals = Int[np.ndarray, "_intervals 2"]
"""Half-open: each row holds the first moment inside, and the first one after."""
Shifts = tuple[tuple[int, int], ...]
"""Sorted, disjoint intervals within a week, in seconds from Monday 00:00."""

Spans = tuple[tuple[datetime, datetime], ...]

DAY = 24 * 3600
WEEK = 7 * DAY
ALWAYS: Shifts = ((0, WEEK),)

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TO = r"\s*(?:[-–—]|\bto\b)\s*"
_CLOCK = r"(\d\d?)(?:[:.](\d\d))?"
_DAY_RANGE = re.compile(rf"([a-z]+)\.?(?:{_TO}([a-z]+)\.?)?[\s,]*")
_TIME_RANGE = re.compile(rf"{_CLOCK}{_TO}{_CLOCK}(?:[\s,]+|$)")
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)?(?:(?:^|[ T]+)(\d\d?):(\d\d)(?::(\d\d))?)?")


@dataclass(frozen=True)
class Hours:
    """The opening hours of a machine: its shifts, less what is closed, and the extra shifts."""

    shifts: Shifts = ALWAYS
    closed: Spans = ()
    extra: Spans = field(default=(), repr=False)  # stored fingerprints hold the repr

    def closing(self, spans: Spans) -> "Hours":
        """With more closed times, which also cut into the extra shifts."""
        extra = self.extra
        for first, last in spans:
            parts = (((a, min(b, first)), (max(a, last), b)) for a, b in extra)
            extra = tuple((a, b) for pair in parts for a, b in pair if a < b)
        return Hours(self.shifts, self.closed + spans, extra)

    def closed_from(self, start: datetime) -> Intervals:
        """The closed times that are still to come, in seconds from `start`."""
        return _from(start, self.closed)

    def extra_from(self, start: datetime) -> Intervals:
        """The same for the extra shifts."""
        return _from(start, self.extra)

    def open_times(self, start: datetime, seconds: int) -> Intervals:
        """When the machine is open during some time, in seconds from `start`.

        >>> nights = Hours(parse_shifts("Mon-Tue 22:00-06:00"))
        >>> (nights.open_times(datetime(2026, 3, 3), WEEK) // 3600).tolist()  # from a Tuesday
        [[0, 6], [22, 30], [166, 168]]
        """
        monday = datetime.combine(start.date() - timedelta(days=start.weekday()), time())
        weeks = np.arange(seconds // WEEK + 2) * WEEK - int((start - monday).total_seconds())
        shifts = (weeks[:, None, None] + np.array(self.shifts)[None]).reshape(-1, 2)
        usual = common([union(shifts.clip(0, seconds)), gaps(self.closed_from(start), seconds)])
        return union(np.concatenate([usual, self.extra_from(start).clip(0, seconds)]))


def _from(start: datetime, spans: Spans) -> Intervals:
    seconds = [[(moment - start) // timedelta(seconds=1) for moment in span] for span in spans]
    return union(np.array(seconds, np.int64).reshape(-1, 2).clip(0))


def union(intervals: Intervals) -> Intervals:
    """The same moments as sorted intervals that neither touch nor are empty.

    >>> union(np.array([[5, 8], [0, 2], [3, 3], [2, 4], [6, 7]])).tolist()
    [[0, 4], [5, 8]]
    """
    kept = intervals[intervals[:, 0] < intervals[:, 1]]
    begins, ends = np.sort(kept[:, 0]), np.sort(kept[:, 1])
    apart = begins[1:] > ends[:-1]
    return np.column_stack(
        [np.append(begins[:1], begins[1:][apart]), np.append(ends[:-1][apart], ends[-1:])]
    )


def gaps(intervals: Intervals, end: int) -> Intervals:
    """The moments from 0 to `end` that are in none of some sorted, disjoint intervals.

    >>> gaps(np.array([[0, 4], [5, 8]]), 10).tolist()
    [[4, 5], [8, 10]]
    """
    return union(np.concatenate([[0], intervals.ravel().clip(0, end), [end]]).reshape(-1, 2))


def common(calendars: Sequence[Intervals]) -> Intervals:
    """The moments that are in every one of several sets of sorted, disjoint intervals."""
    end = max(int(calendar.max(initial=0)) for calendar in calendars)
    return gaps(union(np.concatenate([gaps(calendar, end) for calendar in calendars])), end)


def parse_shifts(given: object) -> Shifts:
    """Read one text such as "Mon-Fri 06:00-22:00", or a list of them.

    Days without times are whole days, and times without days hold for every day. A shift that
    passes midnight belongs to the day on which it begins.

    >>> hours = np.array(parse_shifts("Mon, Wed 6-12, 13-17; Sun 22:00-02:00")) // 3600
    >>> hours.tolist()
    [[0, 2], [6, 12], [13, 17], [54, 60], [61, 65], [166, 168]]
    """
    texts = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f'shifts are text such as "Mon-Fri 06:00-22:00", not {given!r:.60}')
    parts = [part.strip() for text in texts for part in str(text).split(";") if part.strip()]
    if not parts:
        raise InputError('there is no shift, so it never opens. For no breaks, write "always"')
    spans = np.array([span for part in parts for span in _shift_spans(part)], np.int64)
    wrapped = union(np.concatenate([spans, spans - WEEK]).clip(0, WEEK))
    return tuple((begin, end) for begin, end in wrapped.tolist())


def _shift_spans(text: str) -> list[tuple[int, int]]:
    rest = text.casefold()
    if rest in ("always", "24/7"):
        return list(ALWAYS)
    spans = []
    while rest:
        days: list[int] = []
        times: list[tuple[int, int]] = []
        while found := _DAY_RANGE.match(rest):
            days += _days(found[1], found[2], text)
            rest = rest[found.end() :]
        while found := _TIME_RANGE.match(rest):
            begin, end = _clock(found[1], found[2], text), _clock(found[3], found[4], text)
            times.append((begin, end if end > begin else end + DAY))
            rest = rest[found.end() :]
        if not times and (rest or not days):
            raise InputError(
                f'the shift {text!r} is not days and times such as "Mon-Fri 06:00-22:00"'
            )
        spans += [
            (day * DAY + begin, day * DAY + end)
            for day in days or range(7)
            for begin, end in times or [(0, DAY)]
        ]
    return spans


def _days(first: str, last: str | None, text: str) -> list[int]:
    if first == "daily" and last is None:
        return list(range(7))
    numbers = []
    for name in (first, last or first):
        matches = [n for n, day in enumerate(_DAYS) if len(name) > 1 and day.startswith(name)]
        if not matches:
            raise InputError(
                f"in the shift {text!r}, {name!r} is none of Mon, Tue, Wed, Thu, Fri, Sat and "
                'Sun. A shift is written "Mon-Fri 06:00-22:00", with a 24-hour clock'
            )
        numbers.append(matches[0])
    return [(numbers[0] + step) % 7 for step in range((numbers[1] - numbers[0]) % 7 + 1)]


def _clock(hour: str, minute: str | None, text: str) -> int:
    seconds = 3600 * int(hour) + 60 * int(minute or 0)
    if seconds > DAY or int(minute or 0) > 59:
        raise InputError(f"in {text!r}, {hour}:{minute or '00'} is no time of day")
    return seconds


def parse_closed(given: object) -> tuple[datetime, datetime]:
    """Read a day, or "FROM to UNTIL". A day without a time counts whole, at either end.

    >>> [str(moment) for moment in parse_closed("2026-12-24 12:00 to 2026-12-26")]
    ['2026-12-24 12:00:00', '2026-12-27 00:00:00']
    """
    text = given.isoformat() if isinstance(given, date) else str(given).strip()
    ends = re.split(r"\s+(?:to|[-–—])\s+|(?<=:\d\d)[-–](?=\d\d?:)", text)
    first, last = _MOMENT.fullmatch(ends[0]), _MOMENT.fullmatch(ends[-1])
    if not (first and last and first[1] and len(ends) <= 2) or (len(ends) == 1 and first[2]):
        raise InputError(
            f'{text!r:.80} is neither a day such as "2026-03-06" nor a span such as '
            '"2026-03-04 08:00 to 2026-03-04 12:00"'
        )
    try:
        begin = _moment(first[1], first, text, 0)
        end = _moment(last[1] or first[1], last, text, DAY)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} has a day that is not in the calendar") from None
    if end <= begin:
        raise InputError(f"{text!r} does not end after it begins")
    return begin, end


def _moment(day: str, parts: re.Match[str], text: str, usual_time: int) -> datetime:
    seconds = _clock(parts[2], parts[3], text) + int(parts[4] or 0) if parts[2] else usual_time
    return datetime.fromisoformat(day) + timedelta(seconds=seconds)
