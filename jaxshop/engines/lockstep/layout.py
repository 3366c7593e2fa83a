"""All that the compiled code of a batch depends on. Sizes are rounded up, so that few differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxshop.engines import facts
from jaxshop.engines.facts import lowered
from jaxshop.engines.graph import gate_count, slot_count
from jaxshop.engines.lockstep.tensors import RADIX
from jaxshop.rules.expressions import FOLDS, Expression, Type, fact
from jaxshop.rules.named import USUAL_ROUTING
from jaxshop.rules.programs import OPCODES, Needs
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS
from jaxshop.shop.jobs import Jobs
from jaxshop.shop.stretch import Stretch

EVERYTHING = frozenset({*TERMINALS, *ATTRIBUTES, *OPCODES})
_MASK_MACHINES = 31

MACHINE, DURATION, LOAD, FAMILY = map(fact, ("machine", "duration", "load", "family"))
WORK_LEFT, OPERATIONS_LEFT = fact("work_left"), fact("operations_left")
OPTION_COUNT = fact("option_count")
LATER_MACHINES = Expression("later machines", Type.WHOLE)
"""A column with bit m set if the job visits machine m after this operation."""
FIRST_CELL = Expression("first cell", Type.WHOLE)
"""A column with the place in `Batch.last_visits` at which the job's entries begin."""


def roomy(count: int, least: int, factor: int = 2) -> int:
    """The first of least, least × factor, ... that holds `count`."""
    while least < count:
        least *= factor
    return least


def tier(count: int, least: int = 20) -> int:
    """The first of 5, 7, 10, 20, 30, 50, 70, 100, 200, ... that holds `count` and `least`.

    >>> tier(6), tier(6, least=5), tier(101)
    (20, 7, 200)
    """
    count = max(count, least)
    decade = roomy(count, 10, 10) // 10
    return next(step * decade for step in (2, 3, 5, 7, 10) if step * decade >= count)


@dataclass(frozen=True)
class Layout:
    """A size of 0 means that the shops, or the rules, have no use for that feature."""

    needs: Needs  # only its names and its own terminals count
    dynamic: bool
    whole_units: bool  # a tick is a time unit in every shop
    jobs: int  # the slots of a static shop
    machines: int  # this is also the number that stands for no machine
    options: int  # of an operation
    units: int  # of a work centre
    levels: int  # of a search among open times, or among breakdowns
    delays: bool = False  # transport and breakdowns
    gates: int = 0  # of a shop with constraints
    later: int = 0  # the operations of a job after its first
    revisits: int = 0  # the returns of a job to one machine

    @classmethod
    def of(cls, shops: Sequence[Jobs], needs: Needs) -> "Layout":
        dynamic = isinstance(shops[0], Stretch)
        plants = [shop.resources for shop in shops if shop.resources]
        options = [int(shop.options.counts.max()) for shop in shops if shop.options]
        calendars = [t for plant in plants for t in (*plant.open_times, *plant.unit_times.values())]
        intervals = [len(times) + 1 for times in calendars if times is not None]
        delayed = [shop for shop in shops if isinstance(shop, Stretch) and shop.has_delays]
        intervals += [np.bincount(s.breakdowns.machines, minlength=1).max() + 1 for s in delayed]
        gates = [gate_count(shop) for shop in shops if shop.is_linked]
        units = [plant.units.max() for plant in plants] + [1] * len(gates)
        layout = cls(
            needs=Needs(needs.names, own=needs.own),
            dynamic=dynamic,
            whole_units=all(shop.ticks_per_unit == 1 for shop in shops),
            jobs=0 if dynamic else tier(max(map(slot_count, shops))),
            machines=tier(max(shop.machine_count for shop in shops)),
            options=tier(max(options), least=5) if options else 0,
            units=roomy(max(units), 4, 4) if units else 0,
            gates=roomy(max(gates), 64, 4) if gates else 0,
            levels=_levels(max(intervals)) if intervals else 0,
            delays=bool(delayed),
        )
        if "later" in layout._kinds:
            longest = max(int(np.diff(shop.offsets).max()) for shop in shops)
            layout = replace(layout, later=tier(longest - 1, least=10))
        if layout.finds_visits and (revisits := max(map(_revisits, shops))):
            layout = replace(layout, revisits=roomy(revisits, 8))
        return layout

    @cached_property
    def _all_needs(self) -> Needs:
        routing = {USUAL_ROUTING} if self.options else set()
        return replace(self.needs, names=self.needs.names | routing)

    @cached_property
    def terminals(self) -> dict[int, Expression]:
        """Those that dispatching formulas may read, by their operand."""
        return {code: lowered(each) for code, each in self.needs.terminals.items()}

    @cached_property
    def routing_terminals(self) -> dict[int, Expression]:
        return {code: lowered(each) for code, each in self._all_needs.terminals.items()}

    @cached_property
    def attributes(self) -> dict[int, Expression]:
        return {code: lowered(each) for code, each in self.needs.attributes.items()}

    def keeps(self, name: str) -> bool:
        """Whether a table or scalar is read, and so has to be kept up to date."""
        return name in self._all_needs.state

    def _nodes(self) -> Iterator[Expression]:
        for expression in [*self.routing_terminals.values(), *self.attributes.values()]:
            yield from expression.walk()

    @cached_property
    def _kinds(self) -> frozenset[str]:
        return frozenset(node.kind for node in self._nodes())

    @property
    def masks_visits(self) -> bool:
        """Whether `visits` is read from LATER_MACHINES, which spares two look-ups."""
        return "visits" in self._kinds and self.machines <= _MASK_MACHINES

    @property
    def finds_visits(self) -> bool:
        """Whether `Batch.last_visits` is read."""
        return "visit" in self._kinds or ("visits" in self._kinds and not self.masks_visits)

    def same(self, column: Expression) -> Expression:
        """The column that is kept for this one: without a plant, a load is a duration."""
        return DURATION if column == LOAD and not self.units else column

    @cached_property
    def copied(self) -> tuple[Expression, ...]:
        """The columns that passes over all queued operations read. They are copied to the slots,
        since such a pass uses no vector units if it has to look them up."""
        found = [MACHINE, DURATION]
        if self.keeps("most_work_left"):
            found.append(WORK_LEFT)
        nodes = list(self._nodes())
        queued = {node.value for node in nodes if node.kind == "queue"}
        for node in nodes:
            of = node.arguments[0] if node.arguments else node
            if of.kind == "variable" and of.value in queued:
                if node.kind == "column":
                    found.append(node.value)
                elif node.kind == "visits" and self.masks_visits:
                    found.append(LATER_MACHINES)
        return tuple(dict.fromkeys(map(self.same, found)))

    @cached_property
    def columns(self) -> dict[Expression, int]:
        """The place of each column in `Batch.columns`."""
        found = [*self.copied, LOAD, facts.JOB, facts.OPERATION, facts.SUCCESSOR]
        found += [node.value for node in self._nodes() if node.kind == "column"]
        for wanted, columns in [
            (self.options, [facts.FIRST_OPTION, OPTION_COUNT, facts.SHARE]),
            (self.units, [FAMILY]),
            (self.later, [OPERATIONS_LEFT]),
            (self.masks_visits, [LATER_MACHINES]),
            (self.finds_visits, [FIRST_CELL, facts.PREVIOUS_VISIT]),
        ]:
            if wanted:
                found += columns
        return {column: place for place, column in enumerate(dict.fromkeys(map(self.same, found)))}

    def scratch(self, slots: int, window: int) -> int:
        """At least the words that a lane needs to work out its costliest terminal or attribute."""
        members = {"queue": slots, "later": self.later, "options": max(1, self.options)}

        def words(node: Expression, size: int) -> int:
            if not node.variables:
                size = max(1, self.options)
            if node.kind in FOLDS:
                size *= members.get(node.arguments[0].kind, self.machines)
            is_stored = node.kind in ("column", "table", "visit", "changeover", *FOLDS)
            return size * is_stored + sum(words(each, size) for each in node.arguments)

        expressions = [*self.routing_terminals.values(), *self.attributes.values()]
        return max((words(each, max(window, self.options)) for each in expressions), default=0)


def _levels(intervals: int) -> int:
    return next(levels for levels in range(3, 9) if RADIX**levels >= intervals)


def _revisits(shop: Jobs) -> int:
    return int(np.bincount(shop.job_of * shop.machine_count + shop.machines).max()) - 1
