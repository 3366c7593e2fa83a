"""A plant as its file describes it: by name, and in the time unit of the order book."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from fractions import Fraction

from jaxshop.errors import InputError, suggestion, warn
from jaxshop.plant.hours import Hours
from jaxshop.shop.instance import Instance
from jaxshop.shop.names import name_key


@dataclass(frozen=True, kw_only=True)
class WorkCentre:
    """Units that share a queue."""

    count: int = 1
    hours: Hours = field(default_factory=Hours)
    changeover: Fraction = Fraction(0)  # between two families that `changeovers` does not list
    changeovers: Mapping[tuple[str, str], Fraction] = field(default_factory=dict)  # from, to
    # Of the units, from 0, that have closed times of their own. Stored fingerprints hold the repr.
    unit_hours: Mapping[int, Hours] = field(default_factory=dict, repr=False)

    @property
    def all_hours(self) -> list[Hours]:
        return [self.hours, *self.unit_hours.values()]


@dataclass(frozen=True, kw_only=True)
class Plant:
    """Work centres by name. A machine that is not listed is one unit with the plant's hours."""

    place: str  # where it was described, for messages
    hours: Hours = field(default_factory=Hours)
    centres: Mapping[str, WorkCentre] = field(default_factory=dict)
    allow_unused: bool = False  # whether it may name machines and families that no book has
    columns: Mapping[str, str] = field(default_factory=dict)  # these two are for the readers
    status: Mapping[str, str] = field(default_factory=dict)

    def centres_of(self, book: Instance) -> list[WorkCentre]:
        """The work centre of each machine of an order book."""
        listed = {name_key(name): centre for name, centre in self.centres.items()}
        usual = WorkCentre(hours=self.hours)
        return [listed.get(name_key(name), usual) for name in machine_names(book)]

    @property
    def fingerprint(self) -> str:
        """A hash of all that a schedule may depend on."""
        content = repr((self.hours, sorted(self.centres.items())))
        for _, centre in [*sorted(self.centres.items()), ("", WorkCentre(hours=self.hours))]:
            if centre.unit_hours or centre.hours.extra:
                content += repr([*centre.unit_hours, *map(astuple, centre.all_hours)])
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def check_names(self, books: Sequence[Instance]) -> None:
        """Refuse a machine or a family that none of the books has, since it may be a slip."""
        machines = {name_key(name): name for book in books for name in machine_names(book)}
        families = {name_key(name): name for book in books for name in book.family_names or ()}
        for known, what in ((machines, "machine"), (families, "family")):
            known |= {name_key(n): n for book in books for n in book.idle_names.get(what, ()) if n}
        for name, centre in self.centres.items():
            self._check_name(f"machines.{name}", "machine", name, machines)
            for family in (family for pair in centre.changeovers for family in pair):
                self._check_name(f"machines.{name}.changeovers", "family", family, families)
            if centre.changeover and not families:
                warn(
                    "%s, machines.%s.changeover: no operation has a family, so there is no "
                    'changeover. If a column holds it, pass --column "family=HEADER".',
                    self.place,
                    name,
                )

    def _check_name(self, key: str, what: str, name: str, known: Mapping[str, str]) -> None:
        if name_key(name) not in known and not self.allow_unused:
            raise InputError(
                f"{self.place}, {key}: the orders have no {what} {name!r}."
                f"{suggestion(name, known.values())} If the name is right and only has no work "
                "now, put allow_unused = true at the top of the plant file."
            )


def machine_names(book: Instance) -> list[str]:
    return [book.machine_name(machine) for machine in range(book.machine_count)]
