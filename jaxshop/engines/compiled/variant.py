"""What a kernel is built for: a set of terminals, and the features of a kind of shop."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from jaxshop.engines import facts, kernel
from jaxshop.engines.compiled import layout
from jaxshop.engines.compiled.terms import renamed, terms_in, with_terms
from jaxshop.engines.disk import key_of
from jaxshop.rules.expressions import FOLDS, Expression, fact
from jaxshop.rules.forest import OWN
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch, has_delays

_PAPER = frozenset({"RJ", "RO", "RT", "PR", "W", "DD", "RM", "NPT", "QPR", *ATTRIBUTES, *OWN})
_ALL = frozenset({*TERMINALS, *ATTRIBUTES, *OWN})
_SEARCHES = ("critical", "bottleneck", "most_work_left")

SHARED_SOURCE = Path(kernel.__file__).parent

KERNEL_COLUMNS: dict[int, Expression] = {
    layout.MACHINE: fact("machine"),
    layout.DURATION: fact("duration"),
    layout.JOB: facts.JOB,
    layout.SUCCESSOR: facts.SUCCESSOR,
    layout.WORK_LEFT: fact("work_left"),
    layout.OPERATION: facts.OPERATION,
    layout.ROW: facts.ROW,
    layout.NEXT: fact("next"),
    layout.FIRST_OPTION: facts.FIRST_OPTION,
    layout.OPTION_COUNT: fact("option_count"),
    layout.LOAD: fact("load"),
    layout.SHARE: facts.SHARE,
    layout.FAMILY: fact("family"),
    layout.PREVIOUS_VISIT: facts.PREVIOUS_VISIT,
    layout.OPERATIONS_LEFT: fact("operations_left"),
}


@dataclass(frozen=True)
class Variant:
    """Compiling takes seconds, so there are few: each serves many populations and shops."""

    needs: Needs
    dynamic: bool = False
    flexible: bool = False
    plant: bool = False
    checked: bool = False
    linked: bool = False  # there is one such kernel, which also has options and a plant
    delays: bool = False  # transport and breakdowns

    @staticmethod
    def serving(needs: Needs, shop: Jobs, checked: bool = False) -> "Variant":
        features = isinstance(shop, Stretch), shop.options is not None, shop.resources is not None
        features = (False, True, True) if shop.is_linked else features
        small = needs.names & _ALL <= _PAPER and not any(features)
        own = () if needs.names.isdisjoint(OWN) else needs.own
        known = Needs(_PAPER if small else _ALL, own=own)
        return _variant(known, *features, checked, shop.is_linked, has_delays(shop))

    @cached_property
    def terminals(self) -> dict[int, Expression]:
        lowered = {code: facts.lowered(each) for code, each in self.needs.terminals.items()}
        return {code: renamed(each) for code, each in lowered.items()}

    @cached_property
    def attributes(self) -> dict[int, Expression]:
        return {code: facts.lowered(each) for code, each in self.needs.attributes.items()}

    @cached_property
    def computed(self) -> dict[int, Expression]:
        """The terminals that are no plain look-up."""
        return {code: each for code, each in self.terminals.items() if not is_look_up(each)}

    @cached_property
    def shared(self) -> dict[Expression, list[int]]:
        """The searches that are made once for a decision, and the terminals that use each."""
        users: dict[Expression, list[int]] = {}
        for code, terminal in self.computed.items():
            for search in _searches(terminal):
                users.setdefault(search, []).append(code)
        return users

    @cached_property
    def machine_terms(self) -> dict[Expression, list[int]]:
        """What the built-in terminals work out from a machine alone, along a route or over options,
        and all terminals that use each. A kernel may do that once a decision, for each machine."""
        users: dict[Expression, list[int]] = {}
        for code, terminal in self.computed.items():
            for term in terms_in(terminal):
                if code < len(TERMINALS) or term in users:
                    users.setdefault(term, []).append(code)
        return dict(list(users.items())[: layout.MOST_TERMS])

    @cached_property
    def with_terms(self) -> dict[int, Expression]:
        """The `computed` terminals, for a kernel that has worked the `machine_terms` out."""
        terms = list(self.machine_terms)
        return {code: with_terms(each, terms) for code, each in self.computed.items()}

    @cached_property
    def columns(self) -> dict[Expression, int]:
        """The number of each column that the kernel's own source may read."""
        numbers = {column: number for number, column in KERNEL_COLUMNS.items()}
        first = layout.TERMINAL_COLUMNS + layout.FIRST_RESULT
        for expression in [*self.computed.values(), *self.attributes.values()]:
            for node in expression.walk():
                if node.kind == "column":
                    numbers.setdefault(node.value, first + len(numbers) - len(KERNEL_COLUMNS))
        return numbers

    @property
    def flags(self) -> dict[str, bool]:
        """By their names in a kernel's source."""
        names = ("dynamic", "flexible", "plant", "checked", "linked", "delays")
        return {name.upper(): getattr(self, name) for name in names}

    def key(self, folder: Path, source: str, *tools: object) -> str:
        """A hash of all that a kernel is built from, given the folder of its back end and the
        source of its terminals."""
        files = [file for each in (SHARED_SOURCE, folder) for file in sorted(each.glob("*.py"))]
        constants = {name: value for name, value in vars(layout).items() if name.isupper()}
        return key_of([file.read_bytes() for file in files], constants, source, self.flags, tools)


_variant = lru_cache(maxsize=64)(Variant)


def is_look_up(terminal: Expression) -> bool:
    return terminal.kind == "column" and terminal.arguments[0].kind == "variable"


def _searches(node: Expression) -> Iterator[Expression]:
    """The parts that go over all machines or jobs, and depend on no candidate and no option."""
    costly = node.kind in FOLDS or (node.kind == "scalar" and node.value in _SEARCHES)
    if costly and not node.variables and "machine" not in node.state:
        yield node
    else:
        for argument in node.arguments:
            yield from _searches(argument)
