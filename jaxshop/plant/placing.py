"""Putting all that a user has loaded, order books and generators alike, into one plant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import compress

import numpy as np

from jaxshop.errors import counted, kept_warnings, warn
from jaxshop.plant.apply import apply_plant, crowding
from jaxshop.plant.model import Plant, machine_names
from jaxshop.plant.waits import never_rests
from jaxshop.shop.constraints import NONE
from jaxshop.shop.generators import Generator, Stream
from jaxshop.shop.instance import Instance
from jaxshop.shop.names import name_key
from jaxshop.shop.resources import UNLIMITED

_MOST_NAMES = 6


@dataclass(frozen=True)
class PlantGenerator(Generator):
    """A generator whose instances run in a plant."""

    plant: Plant = field(kw_only=True)

    @property
    def fingerprint(self) -> str:
        # The same book on another weekday meets other shifts.
        placed = apply_plant(self.plant, self.template).fingerprint if self.template else ""
        return f"{super().fingerprint}|{self.plant.fingerprint}{placed}"

    @property
    def has_changeovers(self) -> bool:
        return self.template is not None and apply_plant(self.plant, self.template).has_changeovers

    def batch(self, stream: Stream = Stream.TEST, *key: int) -> list[Instance]:
        books = super().batch(stream, *key)
        if self.template and self.template.due_dates_given:
            # In a plant, the time to a due date is mostly nights and queues, not the job's work.
            books = [replace(book, due_dates=self.template.due_dates) for book in books]
        return [apply_plant(self.plant, book) for book in books]


def place(plant: Plant, sources: Sequence[Instance | Generator]) -> list[Instance | Generator]:
    """The sources in a plant. Each name in the plant must occur in at least one of them."""
    samples = [
        (source.template or replace(source, count=1).batch()[0])
        if isinstance(source, Generator)
        else source
        for source in sources
    ]
    with kept_warnings() as said:
        plant.check_names(samples)
    placed = [apply_plant(plant, _warned(sample, said)) for sample in samples]
    return [
        PlantGenerator(**{f.name: getattr(source, f.name) for f in fields(Generator)}, plant=plant)
        if isinstance(source, Generator)
        else _with_notes(plant, book)
        for source, book in zip(sources, placed, strict=True)
    ]


def _with_notes(plant: Plant, book: Instance) -> Instance:
    """Say what the plant means for this book, and what was assumed."""
    names, notes = machine_names(book), []
    if resources := book.resources:
        kinds = {
            "several units at": resources.units > 1,
            "nothing waits at": resources.units == UNLIMITED,
            "changeovers at": [table is not None for table in resources.changeovers],
            "closed times at": [times is not None for times in resources.open_times],
            "a closed unit at": np.isin(range(len(names)), [m for m, _ in resources.unit_times]),
        }
        found = {kind: list(compress(names, marks)) for kind, marks in kinds.items()}
        parts = [f"{kind} {_some(them, len(names))}" for kind, them in found.items() if them]
        notes.append(f"Plant: {'; '.join(parts)}.")
        unplaced = book.machines[book.under_way & (book.tied_units == NONE)]
        if unsure := sorted({names[m] for m, _ in resources.unit_times if m in unplaced}):
            notes.append(
                f"What is running at {_some(unsure)} has no column `unit`, so it may be taken to "
                "be on the unit that closes."
            )
    listed, present = set(map(name_key, plant.centres)), set(map(name_key, names))
    if listed and (others := [name for name in names if name_key(name) not in listed]):
        notes.append(f"Not in the plant file, so one unit with the plant's hours: {_some(others)}.")
    if idle := [name for name in plant.centres if name_key(name) not in present]:
        notes.append(f"In the plant file, but not in these orders: {_some(idle)}.")
    return replace(book, notes=(*book.notes, *notes, *_on_holidays(plant, book)), plant=plant)


def _on_holidays(plant: Plant, book: Instance) -> Iterator[str]:
    """What the plant's closed times mean for outside processes that run round the clock."""
    if not (book.calendar and len(plant.hours.closed_from(book.calendar.start))):
        return
    pairs = zip(machine_names(book), plant.centres_of(book), strict=True)
    stop = {n: {*plant.hours.closed} <= {*c.hours.closed} for n, c in pairs if never_rests(c)}
    if stopped := [name for name in stop if stop[name]]:
        yield (
            f"The plant's closed days also stop {_some(stopped)}. Curing or cooling that goes on "
            "through them belongs in a column `wait` of the operation before."
        )
    if waits := [name for name in stop if not stop[name]]:
        yield (
            f"Taken by name for a wait, which goes on through the plant's closed days: "
            f"{_some(waits)}. If it stops, list those days in its own `closed`."
        )


def _some(names: Sequence[str], total: int | None = None) -> str:
    if len(names) == total:
        return "every machine"
    rest = len(names) - _MOST_NAMES
    if rest > 1:
        return f"{', '.join(names[:_MOST_NAMES])} and {counted(rest, 'other')}"
    return ", ".join(names)


def _warned(book: Instance, warnings: Sequence[str]) -> Instance:
    return replace(book, warnings=(*book.warnings, *warnings)) if warnings else book


def warned_if_crowded(book: Instance) -> Instance:
    """Without a plant, a machine is one unit, however many operations are running on it."""
    if book.resources or book.running is None or not (problem := crowding(book, book.unit_counts)):
        return book
    with kept_warnings() as said:
        warn(
            "There is no plant file: %s. A machine's operations are planned one after another. "
            "`jaxshop plant` writes a file to start from.",
            problem,
        )
    return _warned(book, said)
