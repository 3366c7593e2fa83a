"""What a user can say about how files are to be read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, time, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

from jaxshop.errors import InputError, number_in, one_of
from jaxshop.plant.file import load_plant
from jaxshop.plant.waits import with_waits
from jaxshop.readers.dates import time_of_day
from jaxshop.readers.vocabulary import UNIT_WORDS, Vocabulary, vocabulary
from jaxshop.shop.instance import DUE_FACTOR, Instance
from jaxshop.shop.names import name_key

FIELDS = (
    "job",
    "operation",
    "machine",
    "alternative",
    "duration",
    "quantity",
    "setup",
    "status",
    "remaining",
    "family",
    "release",
    "due",
    "weight",
    "instance",
    "start",
    "parent",
    "earliest",
    "wait",
    "move",
    "overlap",
    "unit",
    "done_quantity",
    "base_quantity",
    "assembly",
    "resource_type",
    "part",
    "description",
)
STATES = ("open", "running", "done", "cancelled", "hold")
CONVENTIONS = 3
"""How tables are read. Stored runs go on with 1, those of release 0.1, or 2, those of 0.2."""
UNITS = {name: timedelta(**{name: 1}) for name in ("seconds", "minutes", "hours", "days")}


def unit_name(word: str) -> str | None:
    """The name in UNITS that a word such as "h", "Hour" or "mins" stands for."""
    word = word.lower()
    return UNIT_WORDS.get(word) or UNIT_WORDS.get(word.removesuffix("s"))


def _statuses(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError('status maps what a table says to its meaning, as in {"C": "done"}.')
    english = vocabulary(CONVENTIONS).statuses
    return {
        name_key(str(text)): english.get("".join(filter(str.isalpha, str(state).lower())))
        or one_of(f"meaning of the status {text!r}:", state, STATES)
        for text, state in given.items()
    }


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Options of the readers. Each is needed only where a file does not speak for itself."""

    columns: Mapping[str, str] = field(default_factory=dict)  # field: header, or "" for no column
    status: Mapping[str, str] = field(default_factory=dict)  # as it is written: one of STATES
    same_step: str | None = None  # what rows with one operation number are: "options", "parallel"
    day_hours: float | None = None  # the work in a day, where durations are in days
    unit: str | None = None  # of durations, where there are dates: one of UNITS
    start: str | date | time | None = None  # time 0; a time alone is on each book's own date
    due_time: str | None = None  # of a due date without a time; by default the end of the day
    per_piece: bool | None = None  # whether times are for one piece; by default their header tells
    date_order: str | None = None  # "dmy" or "mdy"
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | None = None
    due_factor: float = DUE_FACTOR  # where an instance has no due dates
    plant: Any = None  # a plant file, or its content as a mapping
    shifts: Any = None  # such as "Mon-Fri 06:00-22:00", or a list of such
    conventions: int = CONVENTIONS
    folder: Path = Path()  # what relative paths count from

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError('columns maps fields to headers, as in {"job": "Order No"}.')
        columns = {one_of("field", key, FIELDS): str(name) for key, name in self.columns.items()}
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "status", _statuses(self.status))
        if self.same_step is not None:
            meaning = one_of("meaning of --same-step", self.same_step, ("options", "parallel"))
            object.__setattr__(self, "same_step", meaning)
        if self.day_hours is not None:
            hours = number_in("The hours in a day (--day-hours)", self.day_hours, float, 0.1, 24)
            object.__setattr__(self, "day_hours", hours)
        if self.unit is not None:
            object.__setattr__(
                self, "unit", unit_name(str(self.unit)) or one_of("unit", self.unit, UNITS)
            )
        if self.date_order is not None:
            object.__setattr__(
                self, "date_order", one_of("date order", self.date_order, ("dmy", "mdy"))
            )
        for name, kind in {"encoding": str, "sheet": str, "due_time": str, "folder": Path}.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, kind(str(value)))
        if self.due_time is not None and time_of_day(self.due_time) is None:
            raise InputError(
                f"The due time is written HH:MM, such as 16:00, not {self.due_time!r}."
            )
        if self.per_piece not in (None, True, False):
            raise InputError(f"per_piece is true or false, not {self.per_piece!r}.")
        if self.conventions not in range(1, CONVENTIONS + 1):
            raise InputError(f"The conventions are 1 to {CONVENTIONS}, not {self.conventions!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        if not (isinstance(self.due_factor, Real) and 0 <= self.due_factor <= 1e6):
            raise InputError(
                f"The due factor must be from 0 to 1,000,000, not {self.due_factor!r}."
            )

    @classmethod
    def of(cls, given: Mapping[str, Any], **more: Any) -> "Reading":
        """From options by name; one that is None keeps its default."""
        if not isinstance(given, Mapping):
            raise InputError(f"Reading options are a table of names and values, not {given!r}.")
        names = [option.name for option in fields(cls)]
        spelt = {one_of("reading option", key, names): value for key, value in given.items()}
        return cls(**{key: value for key, value in (more | spelt).items() if value is not None})

    @property
    def words(self) -> Vocabulary:
        return vocabulary(self.conventions)

    @property
    def plain(self) -> "Reading":
        """With only the conventions: for asking what a header means by itself."""
        return Reading(conventions=self.conventions)

    def settled(self) -> "Reading":
        """With the plant loaded and its mappings added, and what old conventions never asked."""
        reading = self
        if self.conventions < 3:
            reading = replace(
                self, same_step=self.same_step or "options", day_hours=self.day_hours or 24
            )
        if self.plant is None and self.shifts is None:
            return reading
        plant = load_plant(self.plant, self.shifts, self.folder)
        plant = with_waits(plant) if self.conventions > 2 else plant
        try:
            own = Reading(columns=plant.columns, status=plant.status)
        except InputError as error:
            raise InputError(f"{plant.place}, [columns] or [status]: {error}") from None
        taken = {name_key(header) for header in self.columns.values() if header}
        columns = {key: name for key, name in own.columns.items() if name_key(name) not in taken}
        return replace(
            reading,
            plant=plant,
            shifts=None,
            columns={**columns, **self.columns},
            status={**own.status, **self.status},
        )

    def with_due_factor(self, instance: Instance) -> Instance:
        if instance.due_dates_given or self.due_factor == DUE_FACTOR:
            return instance
        released, work = (
            t / instance.ticks_per_unit for t in (instance.releases, instance.job_work)
        )
        return replace(instance, due_dates=released + self.due_factor * work)
