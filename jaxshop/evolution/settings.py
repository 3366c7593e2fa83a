"""The parameters of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from jaxshop.errors import InputError, number_in, one_of
from jaxshop.evolution import grammar
from jaxshop.evolution.definitions import check_names, defined, definition_texts
from jaxshop.evolution.presets import BEST, PRESETS
from jaxshop.evolution.seeds import seed_definitions, seed_extent, seed_forest, seed_texts
from jaxshop.evolution.sums import terminals as sum_terminals
from jaxshop.evolution.sums.terms import most_terms
from jaxshop.rules.arithmetic import UNARY
from jaxshop.rules.forest import OWN
from jaxshop.rules.tree import Definition, with_uses
from jaxshop.shop.objectives import objective_name, objective_names

MAX_GENERATIONS = 1_000_000
LIMITS = ("generations", "minutes", "stall")
"""The settings that only say when a run ends. They may change when it is resumed."""

REPRESENTATIONS = (*grammar.REPRESENTATIONS, "sum")

_SHARES = ("crossover", "mutation", "nudge", "extend", "prune")
_OF_TREES = (
    *(*_SHARES, "tournament", "parsimony", "inner_rate", "race"),
    *("max_depth", "min_initial_depth", "max_initial_depth"),
)
_SUM = {"population": 128, "generations": 16}
_OF_SUMS = ("lines", "steps", "max_terms")
_LEAST_SUM_NODES = 12
_EXTENDED = {
    "crossover": 0.25,
    "mutation": 0.08,
    "nudge": 0.3,
    "extend": 0.2,
    "prune": 0.12,
    "parsimony": 5e-5,
    "max_depth": 100,
    "max_nodes": 80,
    "max_initial_depth": 5,
}
_RANGES: dict[str, tuple[Any, float, float]] = {
    "population": (int, 2, 5_000_000),
    "generations": (int, 1, MAX_GENERATIONS),
    "minutes": (float, 1e-6, 1_000_000),
    "stall": (int, 1, MAX_GENERATIONS),
    "seed": (int, 0, 2**32 - 1),
    **dict.fromkeys([*_SHARES, "parsimony", "inner_rate"], (float, 0, 1)),
    "tournament": (int, 1, 100),
    "max_depth": (int, 2, 100),
    "max_nodes": (int, 5, 2000),
    "min_initial_depth": (int, 1, 10),
    "max_initial_depth": (int, 1, 10),
    "lines": (int, 1, 1000),
    "steps": (int, 1, 100_000),
    "max_terms": (int, 1, 100),
    "training_warmup": (int, 0, 10**8),
    "training_jobs": (int, 1, 10**8),
}
_ROUTED_NODES = 100
_MAX_DEPTH_WITHOUT_NODE_LIMIT = 10
_EXTEND_NEEDS = {"+", "-", "*"}


@dataclass(frozen=True, init=False)
class Settings:
    """All that decides the result of a run, apart from the shops.

    What is not given is as in the paper, or else suits the representation and the objective.

    Args:
        representation: "r1", "r2", "r3", "gp3", "extended" or "sum".
        objective: A name, or a function of completion times.
        objectives: Two or three of them, to evolve a front.
        population: Rules in a generation; for a sum, perturbed copies in a step.
        generations: The most, the random first one included.
        minutes: End with the generation in which this time runs out.
        stall: End after this many generations without a better result.
        seed: Fixes the result, whatever the engine.
        start_from: Rules for the first generation.
        definitions: Terminals of your own, each as "NAME = FORMULA" or as a file of such lines.
        terminals: What formulas may read. By default the usual ones, and all `definitions`.
        routing_terminals: What the routing formula may read. By default there is one if the shops
            have a choice of machines; an empty list leaves the routing to EARLIEST_END.
        functions: What formulas may compute, of + - * / neg min max exp switch abs sqrt log.
        crossover, mutation, nudge, extend, prune: The share of a generation that each operator
            makes. The rest is copied from the best rules.
        tournament: Rules in a tournament.
        parsimony: What each node adds to the fitness in a tournament.
        max_depth, max_nodes: The limits of a tree.
        min_initial_depth, max_initial_depth: Of the random first trees.
        inner_rate: How often a cut is at an inner node.
        training_warmup, training_jobs: The length of a training replication of a dynamic shop.
            By default that of the shop, up to 300 and 1,300 jobs.
        race: Whether the better rules of a generation go on to meet more new shops.
        lines: The sums that descend on their own at first, and share the population.
        steps: Those of fitting a sum, in each of the four rounds of a generation.
        max_terms: The most in a sum.

    >>> Settings(representation="extended", population=100).max_nodes
    80
    """

    # A stored run or study that lacks a setting has the default below, so none may ever change.
    representation: str = "r3"
    objective: str = "makespan"  # of several, the first
    population: int = 1024
    generations: int = 50
    seed: int = 0
    crossover: float = 0.85
    mutation: float = 0.10
    nudge: float = 0.0
    extend: float = 0.0
    prune: float = 0.0
    tournament: int = 7
    parsimony: float = 0.0
    max_depth: int = 6
    max_nodes: int | None = None
    min_initial_depth: int = 2
    max_initial_depth: int = 6
    inner_rate: float = 0.9
    terminals: tuple[str, ...] = grammar.PAPER_TERMINALS
    functions: tuple[str, ...] = ()  # none: those of the representation
    objectives: tuple[str, ...] = ()
    start_from: tuple[str, ...] = ()
    minutes: float | None = None
    stall: int | None = None
    routing_terminals: tuple[str, ...] | None = None
    training_warmup: int | None = None
    training_jobs: int | None = None
    race: bool = True
    definitions: tuple[str, ...] = ()
    lines: int = 4
    steps: int = 12
    max_terms: int = 40

    def __init__(self, **given: Any) -> None:
        values = _checked(known_settings(given))
        if "max_nodes" in given:
            values.setdefault("max_nodes", None)
        for name, value in (DEFAULTS | _suited(values, dynamic=False) | values).items():
            object.__setattr__(self, name, value)
        if problem := self._problem():
            raise InputError(problem)
        check_names([*defined(self.definitions), *self.own])

    def _problem(self) -> str | None:
        if len(self.own) > len(OWN):
            return f"A run can have {len(OWN)} terminals of your own, not {len(self.own)}."
        return self._problem_of_sums() if self.representation == "sum" else self._problem_of_trees()

    def _changed(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if getattr(self, name) != DEFAULTS[name]]

    def _problem_of_sums(self) -> str | None:
        if changed := self._changed(_OF_TREES):
            return f"{changed[0]} is a setting of trees, and the representation sum breeds terms."
        if self.objectives:
            return "A sum is fitted to one objective. For a front, use the representation extended."
        if not _can_extend(self.functions) or {*UNARY, "switch"} & set(self.functions):
            return "A sum needs the functions +, - and *, and can use only /, min and max besides."
        if self.population < 2 * self.lines:
            return (
                f"Each line needs two copies, so {self.lines} lines need a population of "
                f"{2 * self.lines}."
            )
        if self.max_nodes and self.max_nodes < _LEAST_SUM_NODES:
            return f"A sum needs max_nodes of at least {_LEAST_SUM_NODES}."
        if self.start_from:
            seeds = seed_forest(self.start_from, "sum", bool(self.routing_terminals))
            if (nodes := seeds.rule_sizes.max()) > (self.max_nodes or nodes):
                return f"The rules to start from need max_nodes {nodes}."
            if (terms := most_terms(seeds)) > self.max_terms:
                return f"The rules to start from need max_terms {terms}."
        return None

    def _problem_of_trees(self) -> str | None:
        if changed := self._changed(_OF_SUMS):
            return f"{changed[0]} is a setting of sums, not of {self.representation}."
        if self.extend and not _can_extend(self.functions):
            return "A share of extend needs the functions +, - and *."
        shares = {name: getattr(self, name) for name in _SHARES}
        if sum(shares.values()) > 1 + 1e-9:
            listed = ", ".join(f"{name} {share:g}" for name, share in shares.items() if share)
            return f"The shares of a generation add up to more than 1: {listed}."
        if self.extend and self.representation != "extended":
            return "Only the extended representation can have a share of extend."
        if not self.min_initial_depth <= self.max_initial_depth <= self.max_depth:
            return "The depths must keep min_initial_depth ≤ max_initial_depth ≤ max_depth."
        if len(self.start_from) > self.population:
            return (
                f"There are {len(self.start_from)} rules to start from, and the population has "
                f"room for {self.population}."
            )
        if self.start_from:
            depth, nodes = seed_extent(
                self.start_from, self.representation, bool(self.routing_terminals)
            )
            if depth > self.max_depth or nodes > (self.max_nodes or nodes):
                return f"The rules to start from need max_depth {depth} and max_nodes {nodes}."
        return None

    @classmethod
    def of(
        cls, preset: str = "quick", dynamic: bool = False, flexible: bool = False, **given: Any
    ) -> "Settings":
        """The settings that `evolve` takes from its arguments.

        Args:
            preset: "quick" or "paper", which size the run; or "best", which also picks the method.
            dynamic: Whether the run is in a dynamic shop, which has defaults of its own.
            flexible: Whether its shops have a choice of machines, so that routing is evolved too.
            **given: Any settings.

        >>> Settings.of("paper", representation="extended") == Settings(representation="extended")
        True
        """
        values = _checked(known_settings(given))
        if dynamic:
            values.setdefault("objective", "flow-time" if flexible else "weighted-tardiness")
        preset = one_of("preset", preset, PRESETS)
        if preset == BEST:
            best = "extended" if values.get("objectives") else "sum"
            if values.setdefault("representation", best) != best:
                raise InputError(
                    f"The preset best stands for the representation {best} here. For a long run "
                    f"of {values['representation']}, use the preset paper."
                )
        elif dynamic or flexible:
            values.setdefault("representation", "extended")
        if (preset, values.get("representation")) == ("paper", "sum"):
            raise InputError("The paper has no sums. Use the preset quick or best.")
        sizes = PRESETS["paper" if preset == BEST else preset]
        return cls(**sizes | _suited(values, dynamic, flexible) | values)

    @property
    def goals(self) -> tuple[str, ...]:
        """The one objective, or all of them."""
        return self.objectives or (self.objective,)

    @property
    def own(self) -> tuple[Definition, ...]:
        """The user's terminals that the rules of the run can hold."""
        names = {*self.terminals, *(self.routing_terminals or ())}
        chosen = [each for each in defined(self.definitions) if each.name in names]
        return tuple(dict.fromkeys([*chosen, *seed_definitions(self.start_from)]))

    @property
    def without_effect(self) -> str | None:
        """A warning, if something is set that the run does not read."""
        changed = self._changed(("definitions", "terminals", "functions"))
        if self.representation == "r1" and changed:
            return f"r1 has no formulas, so the choice of {' and '.join(changed)} has no effect."
        if unused := [d.name for d in defined(self.definitions) if d not in with_uses(self.own)]:
            return f"{unused[0]} is defined, but is not among the terminals, so it has no effect."
        return None


DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Settings)}


def known_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the names of settings, and drop those that are None."""
    spelt = {one_of("setting", key, DEFAULTS): value for key, value in given.items()}
    return {key: value for key, value in spelt.items() if value is not None}


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    """Each value by itself, in the form that `Settings` keeps."""
    texts = definition_texts(given.get("definitions", ()))
    own = [each.name for each in defined(texts)]
    readers: dict[str, Any] = {
        "definitions": lambda _: texts,
        "representation": lambda name: one_of("representation", name, REPRESENTATIONS),
        "objective": objective_name,
        "objectives": objective_names,
        "terminals": lambda names: grammar.terminal_names(names, own),
        "functions": lambda names: () if _is_empty(names) else grammar.function_names(names),
        "start_from": lambda rules: seed_texts(rules, defined(texts)),
        "routing_terminals": lambda names: (
            () if _is_none(names) else grammar.terminal_names(names, own)
        ),
        "race": _race,
    }
    values = {
        name: readers[name](value) if name in readers else number_in(name, value, *_RANGES[name])
        for name, value in given.items()
    }
    if goals := values.get("objectives"):
        if len(goals) > 3:
            raise InputError(f"A front has two or three objectives, not {len(goals)}.")
        if values.get("objective", goals[0]) != goals[0]:
            raise InputError("Give either one objective or several objectives, not both.")
        values |= {"objective": goals[0], "objectives": goals if len(goals) > 1 else ()}
    return values


def _is_empty(names: object) -> bool:
    return isinstance(names, list | tuple) and not names


def _is_none(names: object) -> bool:
    return _is_empty(names) or (isinstance(names, str) and names.casefold() == "none")


def _race(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"race must be true or false, not {value!r:.60}.")
    return value


def _can_extend(functions: tuple[str, ...]) -> bool:
    return not functions or set(functions) >= _EXTEND_NEEDS


def _suited(given: dict[str, Any], dynamic: bool, flexible: bool = False) -> dict[str, Any]:
    """The defaults that depend on other settings."""
    suited: dict[str, Any] = {"representation": "extended"} if given.get("start_from") else {}
    chosen = DEFAULTS | suited | given
    goals = chosen["objectives"] or [chosen["objective"]]
    is_sum = chosen["representation"] == "sum"
    if is_sum:
        suited |= _SUM
        suited["terminals"] = sum_terminals.usual(goals[0], dynamic, flexible)
        suited["lines"] = min(DEFAULTS["lines"], (suited | given)["population"] // 2)
    if flexible:
        suited["routing_terminals"] = (
            sum_terminals.usual_in_routing(goals[0], dynamic)
            if is_sum
            else grammar.usual_routing_terminals(goals, dynamic)
        )
    routes = bool((suited | given).get("routing_terminals"))
    if chosen["representation"] == "extended":
        suited |= _EXTENDED | {"terminals": grammar.usual_terminals(goals, dynamic, flexible)}
        if routes:
            suited["max_nodes"] = _ROUTED_NODES
        if not _can_extend(chosen["functions"]):
            suited |= {"extend": 0.0, "crossover": 0.45}
    own = tuple(each.name for each in defined(chosen["definitions"]))
    for name in ("terminals", "routing_terminals"):
        if own and (usual := (DEFAULTS | suited)[name]):
            suited[name] = usual + own
    if chosen["start_from"] and is_sum:
        terms = most_terms(seed_forest(chosen["start_from"], "sum", routes))
        suited["max_terms"] = min(max(DEFAULTS["max_terms"], terms), _RANGES["max_terms"][2])
    elif chosen["start_from"]:  # with room to grow
        depth, nodes = seed_extent(chosen["start_from"], chosen["representation"], routes)
        suited["max_depth"] = min(max(suited.get("max_depth", 6), depth + 2), 100)
        if "max_nodes" in suited:
            suited["max_nodes"] = min(max(suited["max_nodes"], nodes + 20), 2000)
    depth = (DEFAULTS | suited | given)["max_depth"]
    suited["max_initial_depth"] = min(depth, (DEFAULTS | suited)["max_initial_depth"])
    if depth > _MAX_DEPTH_WITHOUT_NODE_LIMIT:
        suited.setdefault("max_nodes", 2**_MAX_DEPTH_WITHOUT_NODE_LIMIT - 1)
    return suited
