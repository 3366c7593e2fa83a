"""The parameters of a run."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from jaxshop.errors import InputError, one_of
from jaxshop.evolution import grammar
from jaxshop.shop.objectives import objective_name

PRESETS: dict[str, dict[str, int]] = {
    "quick": {"population": 256, "generations": 14},
    "paper": {"population": 1024, "generations": 50},
}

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
_RANGES: dict[str, tuple[type, float, float]] = {
    "population": (Integral, 2, 5_000_000),
    "generations": (Integral, 1, 1_000_000),
    "seed": (Integral, 0, 2**32 - 1),
    "crossover": (Real, 0, 1),
    "mutation": (Real, 0, 1),
    "nudge": (Real, 0, 1),
    "extend": (Real, 0, 1),
    "prune": (Real, 0, 1),
    "parsimony": (Real, 0, 1),
    "tournament": (Integral, 1, 100),
    "max_depth": (Integral, 2, 100),
    "max_nodes": (Integral, 5, 2000),
    "min_initial_depth": (Integral, 1, 10),
    "max_initial_depth": (Integral, 1, 10),
    "inner_rate": (Real, 0, 1),
}
_MAX_DEPTH_WITHOUT_NODE_LIMIT = 10


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that decides the result of a run, apart from the shops. The defaults are the paper's."""

    representation: str = "r3"
    objective: str = "makespan"
    population: int = 1024
    generations: int = 50  # the random first one included
    seed: int = 0
    # Shares of each generation. The rest is copied from the best rules.
    crossover: float = 0.85
    mutation: float = 0.10
    nudge: float = 0.0  # small changes of numbers and symbols
    extend: float = 0.0  # a weighted term is added
    prune: float = 0.0  # a node gives way to one of its children
    tournament: int = 7
    parsimony: float = 0.0  # what each node adds to the fitness in a tournament
    max_depth: int = 6
    max_nodes: int | None = None
    min_initial_depth: int = 2
    max_initial_depth: int = 6
    inner_rate: float = 0.9  # how often a cut is at an inner node
    terminals: tuple[str, ...] = grammar.PAPER_TERMINALS

    def __post_init__(self) -> None:
        for name, (kind, low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is None and name == "max_nodes":
                continue
            if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
                number = "a whole number" if kind is Integral else "a number"
                raise InputError(f"{name} must be {number} from {low} to {high:,}, not {value!r}.")
            object.__setattr__(self, name, int(value) if kind is Integral else float(value))  # type: ignore[call-overload,arg-type]
        for name, spelt in {
            "representation": one_of(
                "representation", self.representation, grammar.REPRESENTATIONS
            ),
            "objective": objective_name(self.objective),
            "terminals": grammar.terminal_names(self.terminals),
        }.items():
            object.__setattr__(self, name, spelt)
        shares = {
            name: getattr(self, name)
            for name in ("crossover", "mutation", "nudge", "extend", "prune")
        }
        if sum(shares.values()) > 1 + 1e-9:
            listed = ", ".join(f"{name} {share:g}" for name, share in shares.items() if share)
            raise InputError(f"The shares of a generation add up to more than 1: {listed}.")
        if self.extend and self.representation != "extended":
            raise InputError("Only the extended representation can have a share of extend.")
        if not self.min_initial_depth <= self.max_initial_depth <= self.max_depth:
            raise InputError(
                "The depths must keep min_initial_depth ≤ max_initial_depth ≤ max_depth."
            )

    @classmethod
    def of(cls, preset: str = "quick", dynamic: bool = False, **given: Any) -> "Settings":
        """A preset with changes. What is not given suits the representation and the shop.

        >>> Settings.of("paper", representation="extended").max_nodes
        80
        """
        given = known_settings(given)
        values: dict[str, Any] = dict(PRESETS[one_of("preset", preset, PRESETS)])
        if dynamic:
            values |= {"representation": "extended", "objective": "weighted-tardiness"}
        kinds = {
            key: (values | given).get(key, getattr(cls, key))
            for key in ("representation", "objective")
        }
        chosen = cls(**kinds)
        if chosen.representation == "extended":
            is_makespan = chosen.objective == "makespan"
            static = grammar.MAKESPAN_TERMINALS if is_makespan else grammar.DUE_DATE_TERMINALS
            values |= _EXTENDED | {"terminals": grammar.DYNAMIC_TERMINALS if dynamic else static}
        values |= given
        depth = values.get("max_depth", cls.max_depth)
        if isinstance(depth, Integral):
            if "max_initial_depth" not in given:
                values["max_initial_depth"] = min(depth, values.get("max_initial_depth", 6))
            if int(depth) > _MAX_DEPTH_WITHOUT_NODE_LIMIT:
                values.setdefault("max_nodes", 2**_MAX_DEPTH_WITHOUT_NODE_LIMIT - 1)
        return cls(**values)


def known_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Check the names of settings, and drop those that are None."""
    names = [field.name for field in fields(Settings)]
    spelt = {one_of("setting", key, names): value for key, value in given.items()}
    return {key: value for key, value in spelt.items() if value is not None}
