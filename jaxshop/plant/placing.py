"""Putting all that a user has loaded, order books and generators alike, into one plant."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from jaxshop.plant.apply import apply_plant, crowding
from jaxshop.plant.model import Plant
from jaxshop.shop.generators import Generator, Stream
from jaxshop.shop.instance import Instance

logger = logging.getLogger("jaxshop")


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
    plant.check_names(samples)
    placed = [apply_plant(plant, sample) for sample in samples]
    return [
        PlantGenerator(**{f.name: getattr(source, f.name) for f in fields(Generator)}, plant=plant)
        if isinstance(source, Generator)
        else book
        for source, book in zip(sources, placed, strict=True)
    ]


def warn_if_crowded(book: Instance) -> None:
    """Without a plant, a machine is one unit, however many operations are running on it."""
    if book.resources or book.running is None:
        return
    if problem := crowding(book, np.ones(book.machine_count, int)):
        logger.warning(
            "There is no plant file: %s. They are planned one after another. `jaxshop plant` "
            "writes a file to start from.",
            problem,
        )
