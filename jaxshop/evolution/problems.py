"""What a run trains, chooses and is tested on: static instances, or dynamic shops."""

import hashlib
import json
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError, counted
from jaxshop.readers import Reading
from jaxshop.readers.sources import Source, Specs, load_sources
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.files import shipped_rule
from jaxshop.rules.named import COMPARISON_RULES, ROUTING_RULES, SIMPLE_RULES
from jaxshop.rules.programs import Population
from jaxshop.scoring.defaults import defaults_in_use
from jaxshop.scoring.scorers import ObjectiveScorer, Scorer, StaticScorer, joined
from jaxshop.scoring.simulation import DynamicScorer
from jaxshop.shop.benchmarks import groups
from jaxshop.shop.dynamic import DynamicShop, ShopsLike, reads_file, shops_if_any
from jaxshop.shop.generators import Generator, Stream, Variations
from jaxshop.shop.instance import DUE_FACTOR, Instance
from jaxshop.shop.objectives import any_own

Key = tuple[int, ...]

HOLD_OUT = 0.25
VALIDATION_BATCHES = 16
TEST_BATCHES = 8
TRAINING_JOBS = (300, 1300)
"""The most warm-up and recorded jobs of one batch in a dynamic shop, unless a run sets them."""
REPORTED_JOBS = (2000, 10_000)
"""The same for validation and for the test that ends a run."""
_VALIDATION_REPLICATIONS = 10
_FLEXIBLE_VALIDATION_REPLICATIONS = 5
"""They run in every generation, and with options each takes several times as long to prepare."""
_VARIED_VALIDATION = (768, 400_000)
"""If all training is varied, validation has so many shops, or else so many operations."""
MOST_DRAWN = 16
_TRAINING_PATIENCE, _TRAINING_CAPACITY = 300, 150
_LONG_REPAIR = 10
"""In mean repairs."""
_LEAST_WORK = "-(PR + RT)"
"""The usual hand-made rule for flow time in a dynamic flexible shop."""
_EARLIEST_AFTER_TRANSPORT = "-(max(DELAY, SBACKLOG) + SPR)"
"""No named routing counts transport."""

logger = logging.getLogger("jaxshop")


class Problem(ABC):
    """Shops and objectives, with the engine that runs them.

    With several objectives, every fitness has a column for each.
    """

    objectives: tuple[str, ...]
    engine: Engine
    fresh: bool
    """Whether every generation meets new shops."""
    flexible: bool
    """Whether some of the training shops have a choice of machines."""
    validation: Scorer | None
    """Picks the winner. Without it, the training set does."""
    test: Scorer | None

    @abstractmethod
    def training(
        self, keys: Sequence[Key], warmup: int | None = None, jobs: int | None = None
    ) -> Scorer:
        """The scorer of the training batches that have these keys. In a dynamic shop, `warmup`
        and `jobs` set their length."""

    @abstractmethod
    def drawn(
        self, key: Key, operations: int, warmup: int | None = None, jobs: int | None = None
    ) -> ObjectiveScorer:
        """Like `training`, for the first objective, but on a few of the training shops, at random:
        as many as have so many operations between them."""

    @property
    @abstractmethod
    def shop_fingerprints(self) -> dict[str, str]:
        """A hash of each set of shops."""

    @property
    @abstractmethod
    def summary(self) -> str:
        """What the figures of a run rest on, in a sentence or two."""

    @property
    @abstractmethod
    def shipped(self) -> list[str]:
        """The evolved rules that a user gets without a run."""

    @property
    def hand_made(self) -> list[str]:
        """The rules from the literature that a winner is compared with; where there is a choice
        of machines, each with each named routing."""
        if not self.flexible:
            return self._dispatching_rules
        return [f"route({a}, {b})" for a in self._routing_rules for b in self._dispatching_rules]

    @property
    def _routing_rules(self) -> list[str]:
        return list(ROUTING_RULES)

    @property
    def _dispatching_rules(self) -> list[str]:
        if self.objectives == ("makespan",):
            return list(SIMPLE_RULES)
        return [*SIMPLE_RULES, *COMPARISON_RULES]

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """Hashes that tell whether a run may be resumed on this problem."""
        if not any_own(self.objectives):
            return self.shop_fingerprints
        # A function cannot be stored, so it is known by what it says of a few rules.
        probes = self.chooser.fitness(compile_rules(["SPT", "LPT", "FIFO"]))
        return self.shop_fingerprints | {"objective": digest([f"{v:.6g}" for v in probes.flat])}

    @property
    def chooser(self) -> Scorer:
        """The scorer that picks the winner."""
        return self.validation or self.training([])

    def scores(self, population: Population) -> dict[str, np.ndarray]:
        """The fitness of some rules on each fixed set that there is, as tables have it."""
        train = None if self.fresh else self.training([])
        scorers = {"train": train, "validation": self.validation, "test": self.test}
        return {part: s.reported(s.fitness(population)) for part, s in scorers.items() if s}


class StaticProblem(Problem):
    """Instances and generators. Without a test set, some instances are held out as one.

    If they are `varied`, the training instances are only ever met with other durations.
    """

    def __init__(
        self,
        train: Sequence[Source],
        validation: Sequence[Source] | None,
        test: Sequence[Source] | None,
        objectives: tuple[str, ...],
        engine: Engine,
        hold_out: float,
        varied: bool = False,
    ) -> None:
        self.objectives, self.engine = objectives, engine
        made = [source for source in train if isinstance(source, Generator)]
        if test is None:
            test = made or None
        self._held_out = test is None
        if test is None:
            train, test = _split(train, hold_out)
        batches = VALIDATION_BATCHES
        self._only_varied = 0 if made or not varied else len(train)
        if varied:
            train = made = [s if isinstance(s, Generator) else Variations.of(s) for s in train]
            batches = batches if validation else _varied_batches(made)
        self.fresh, self.flexible = bool(made), any(source.is_flexible for source in train)
        self.sources = {"train": train, "validation": validation or made, "test": test}
        self.instances = {
            "train": _drawn(train, Stream.TRAIN, []),
            "validation": _drawn(validation or made, Stream.VALIDATION, _keys(batches)),
            "test": _drawn(test, Stream.TEST, _keys(TEST_BATCHES)),
        }
        """The instances of each set that stay the same for the whole run."""
        self._fixed, self.validation, self.test = (
            self._scorer(instances) if instances else None for instances in self.instances.values()
        )
        self._warn_of_shared_instances([each.template for each in made if each.template])

    def _warn_of_shared_instances(self, resampled: list[Instance]) -> None:
        seen = set(map(_routes, [*self.instances["train"], *resampled]))
        for part, how in (("validation", "trained"), ("test", "trained or chosen")):
            routes = [_routes(instance) for instance in self.instances[part]]
            pairs = zip(self.instances[part], routes, strict=True)
            if shared := [instance.name for instance, own in pairs if own in seen]:
                logger.warning(
                    "The %s figures flatter the rule: it is %s on %d of the %s instances, "
                    "such as %s.",
                    *(part, how, len(shared), part, shared[0]),
                )
            seen.update(routes)

    def _scorer(self, instances: Sequence[Instance]) -> Scorer:
        return joined([StaticScorer(instances, name, self.engine) for name in self.objectives])

    def training(
        self, keys: Sequence[Key], warmup: int | None = None, jobs: int | None = None
    ) -> Scorer:
        if self._fixed and not self.fresh:
            return self._fixed
        return self._scorer(_drawn(self.sources["train"], Stream.TRAIN, keys))

    def drawn(
        self, key: Key, operations: int, warmup: int | None = None, jobs: int | None = None
    ) -> ObjectiveScorer:
        sources, rng = self.sources["train"], np.random.default_rng([Stream.TRAIN, *key])
        counts = np.array([s.count if isinstance(s, Generator) else 1 for s in sources])
        shops: list[Instance] = []
        for place in rng.choice(len(sources), MOST_DRAWN, p=counts / counts.sum()):
            source = sources[place]
            one = replace(source, count=1) if isinstance(source, Generator) else source
            shops += _drawn([one], Stream.TRAIN, [(*key, len(shops))])
            if sum(shop.operation_count for shop in shops) >= operations:
                break
        return StaticScorer(shops, self.objectives[0], self.engine)

    @property
    def shipped(self) -> list[str]:
        shops = self.instances["train"] or self.instances["validation"]
        plant = any(instance.resources for instance in shops)
        names = (shipped_rule(name, self.flexible, plant) for name in self.objectives)
        return list(dict.fromkeys(names))

    @property
    def _dispatching_rules(self) -> list[str]:
        """Without changeovers, keeping to a family is only first in, first out."""
        others = [name for name in super()._dispatching_rules if name != "SAME_FAMILY"]
        changing = any(source.has_changeovers for source in self.sources["train"])
        return [*others, "SAME_FAMILY"] if changing else others

    @property
    def summary(self) -> str:
        train, validation, test = map(len, self.instances.values())
        parts = ["new instances in every step" if self.fresh else counted(train, "instance")]
        if self._only_varied:
            parts = [f"new variations of {counted(self._only_varied, 'instance')} in every step"]
        if validation:
            parts.append(f"chosen on {counted(validation, 'other')}")
        if test:
            parts.append(f"tested on {test} held out" if self._held_out else f"tested on {test}")
        text = f"Trained on {', '.join(parts)}."
        if not test and (self._only_varied or not validation):
            fitted = "it" if (self._only_varied or train) == 1 else "them"
            text += f" The rule is fitted to {fitted}, and may do worse on any other."
        deviations = " and ".join(
            f"of {name} from {'a lower bound' if name == 'makespan' else 'non-delay EDD'}"
            for name in self.objectives
        )
        shops = [shop for shops in self.instances.values() for shop in shops]
        fitness = f"Fitness is the mean deviation {deviations}; lower is better."
        return " ".join([text, fitness, *defaults_in_use(shops, self.objectives)])

    @property
    def shop_fingerprints(self) -> dict[str, str]:
        prints = {
            part: digest([[s.fingerprint, getattr(s, "lower_bound", None)] for s in sources])
            for part, sources in self.sources.items()
        }
        # Own terminals may read these, and an instance's fingerprint leaves them out.
        every = [source for sources in self.sources.values() for source in sources]
        books = [s.template if isinstance(s, Generator) else s for s in every]
        columns = [c.tolist() for book in filter(None, books) for c in book.columns.values()]
        return prints | ({"columns": digest(columns)} if columns else {})


class DynamicProblem(Problem):
    """Dynamic shops. A batch is one short replication of each."""

    fresh = True

    def __init__(
        self, shops: Sequence[DynamicShop], objectives: tuple[str, ...], engine: Engine
    ) -> None:
        self.shops, self.objectives, self.engine = shops, objectives, engine
        self.flexible = any(shop.is_flexible for shop in shops)
        wanted = _FLEXIBLE_VALIDATION_REPLICATIONS if self.flexible else _VALIDATION_REPLICATIONS
        count = math.ceil(wanted / len(shops))
        reported = [_at_most(shop, *REPORTED_JOBS) for shop in shops]
        self.validation = self._scorer(reported, Stream.VALIDATION, _keys(count))
        self.test = self._scorer(reported, Stream.TEST, _keys(shops[0].replications))

    def _scorer(self, shops: Sequence[DynamicShop], stream: Stream, keys: Sequence[Key]) -> Scorer:
        # A key gives the same durations at every utilisation, which a test wants and training not.
        cases = [
            (shop, (stream, 0 if stream is Stream.TEST else place, *key))
            for place, shop in enumerate(shops)
            for key in keys
        ]
        return joined([DynamicScorer(cases, name, self.engine) for name in self.objectives])

    def training(
        self, keys: Sequence[Key], warmup: int | None = None, jobs: int | None = None
    ) -> Scorer:
        return self._scorer([shortened(s, warmup, jobs) for s in self.shops], Stream.TRAIN, keys)

    def drawn(
        self, key: Key, operations: int, warmup: int | None = None, jobs: int | None = None
    ) -> ObjectiveScorer:
        shops: list[DynamicShop] = []
        rng = np.random.default_rng([Stream.TRAIN, *key])
        for place in rng.choice(len(self.shops), MOST_DRAWN):
            shops.append(shop := _impatient(shortened(self.shops[place], warmup, jobs)))
            operations -= round(shop.jobs * shop.mean_operations)
            if operations <= 0:
                break
        cases = [(shop, (Stream.TRAIN, place, *key)) for place, shop in enumerate(shops)]
        return DynamicScorer(cases, self.objectives[0], self.engine)

    @property
    def _routing_rules(self) -> list[str]:
        moves = any(shop.transport for shop in self.shops)
        return [*super()._routing_rules, *([_EARLIEST_AFTER_TRANSPORT] if moves else [])]

    @property
    def _dispatching_rules(self) -> list[str]:
        return [*super()._dispatching_rules, *([_LEAST_WORK] if self.flexible else [])]

    @property
    def shipped(self) -> list[str]:
        return ["EVOLVED_FLEXIBLE_DYNAMIC" if self.flexible else "EVOLVED_DYNAMIC_2"]

    @property
    def summary(self) -> str:
        levels = ", ".join(dict.fromkeys(f"{shop.utilisation:g}" for shop in self.shops))
        types = dict.fromkeys(f"{shop.job_summary} " for shop in self.shops if shop.job_types)
        return "".join(types) + (
            f"Trained on new jobs in every step at a utilisation of {levels}, and tested on "
            f"{self.shops[0].replications} unseen replications of each. Fitness is the mean "
            f"deviation of {' and '.join(self.objectives)} from WSPT on the same jobs; lower is "
            "better."
        )

    @property
    def shop_fingerprints(self) -> dict[str, str]:
        return {"shop": digest([shop.identity for shop in self.shops])}


@dataclass(frozen=True, eq=False)
class Shops:
    """The shops of a run, before there is an engine: static sets, or else dynamic shops."""

    train: Sequence[Source] = ()
    validation: Sequence[Source] | None = None
    test: Sequence[Source] | None = None
    hold_out: float = HOLD_OUT
    dynamic: Sequence[DynamicShop] = ()

    @classmethod
    def load(
        cls,
        train: Specs | None = None,
        validation: Specs | None = None,
        test: Specs | None = None,
        hold_out: float | None = None,
        shop: ShopsLike | None = None,
        utilisation: Any = None,
        shop_parameters: dict[str, Any] | None = None,
        reading: Reading | None = None,
    ) -> "Shops":
        sets = [train, validation, test]
        if shop is not None:
            if any(given is not None for given in [*sets, hold_out]):
                raise InputError("A run takes either instances or a dynamic shop, not both.")
            unused = None if reads_file(shop_parameters) else reading
            if unused and (unused.plant is not None or unused.shifts is not None):
                raise InputError("A dynamic shop has no plant and no shifts.")
            if unused and replace(unused, folder=Path(), due_factor=DUE_FACTOR) != Reading():
                logger.warning("A dynamic shop reads no files, so reading options have no effect.")
        if dynamic := shops_if_any(shop, utilisation, shop_parameters, reading and vars(reading)):
            return cls(dynamic=dynamic)
        if hold_out is not None and not (isinstance(hold_out, Real) and 0 <= hold_out < 1):
            raise InputError(f"hold_out must be at least 0 and below 1, not {hold_out!r}.")
        checked, tested = (None if s is None else load_sources(s, reading) for s in sets[1:])
        trained = load_sources("paper-train" if train is None else train, reading)
        if hold_out is not None and (tested or any(isinstance(s, Generator) for s in trained)):
            logger.warning("hold_out has no effect, since the test has instances of its own.")
        is_paper = [source.name for source in trained] == groups()["paper-train"]
        if is_paper and test is None and hold_out is None:
            tested = load_sources("paper-test", reading)
        return cls(trained, checked, tested, HOLD_OUT if hold_out is None else hold_out)

    @property
    def flexible(self) -> bool:
        """Whether some of the training shops have a choice of machines."""
        return any(each.is_flexible for each in self.dynamic or self.train)

    def with_validation(self) -> "Shops":
        """These shops, with some training instances held out for validation if nothing else is."""
        if self.dynamic or self.validation or any(isinstance(s, Generator) for s in self.train):
            return self
        train, validation = _split(self.train, self.hold_out)
        return replace(self, train=train, validation=validation, test=self.test or ())

    def problem(
        self, objective: str | tuple[str, ...], engine: Engine, varied: bool = False
    ) -> Problem:
        objectives = (objective,) if isinstance(objective, str) else objective
        if self.dynamic:
            return DynamicProblem(self.dynamic, objectives, engine)
        return StaticProblem(
            self.train, self.validation, self.test, objectives, engine, self.hold_out, varied
        )


def _at_most(shop: DynamicShop, warmup: int, jobs: int) -> DynamicShop:
    return replace(shop, warmup=min(shop.warmup, warmup), jobs=min(shop.jobs, jobs))


def shortened(shop: DynamicShop, warmup: int | None, jobs: int | None) -> DynamicShop:
    """A shop as training has it."""
    given = {name: n for name, n in (("warmup", warmup), ("jobs", jobs)) if n is not None}
    return _at_most(shop, *TRAINING_JOBS).changed(**given)


def _impatient(shop: DynamicShop) -> DynamicShop:
    """A shop that soon gives up on an unstable copy, which can cost twenty times a stable one."""
    # What first in, first out would keep in the shop if durations were exponential.
    crowd = shop.machines / max(1e-3, 1 - shop.utilisation / (1 - shop.downtime))
    held_up = shop.transport * shop.mean_operations + _LONG_REPAIR * shop.mean_repair
    crowd += held_up / shop.mean_gap
    return replace(
        shop,
        patience=min(shop.patience, _TRAINING_PATIENCE + round(held_up / shop.mean_work)),
        capacity=min(shop.capacity, max(_TRAINING_CAPACITY, round(crowd))),
    )


def _varied_batches(makers: Sequence[Generator]) -> int:
    batch = _drawn(makers, Stream.VALIDATION, [(0,)])
    shops, operations = _VARIED_VALIDATION
    return math.ceil(min(shops / len(batch), operations / sum(s.operation_count for s in batch)))


def _drawn(sources: Sequence[Source], stream: Stream, keys: Sequence[Key]) -> list[Instance]:
    """The instances among `sources`, and the batch of each generator under each key."""
    makers = [source for source in sources if isinstance(source, Generator)]
    made = [instance for key in keys for each in makers for instance in each.batch(stream, *key)]
    return [*(source for source in sources if isinstance(source, Instance)), *made]


def _routes(instance: Instance) -> int:
    """Equal for instances with the same operations, whatever their due dates and weights."""
    arrays = instance.offsets, instance.machines, instance.durations
    return hash(tuple(array.astype(np.int64).tobytes() for array in arrays))


def _keys(count: int) -> list[Key]:
    return [(number,) for number in range(count)]


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _split(train: Sequence[Source], share: float) -> tuple[list[Source], list[Source]]:
    """The instances to train on, and those held out. The split is the same for every seed."""
    prints = [source.fingerprint for source in train]
    distinct = list(dict.fromkeys(prints))
    count = min(len(distinct) - 1, max(1, round(share * len(distinct)))) if share else 0
    held = {
        distinct[index] for index in np.random.default_rng(0).permutation(len(distinct))[:count]
    }
    return [s for s in train if s.fingerprint not in held], [
        s for s in train if s.fingerprint in held
    ]
