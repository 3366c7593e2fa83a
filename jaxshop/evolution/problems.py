"""What a run trains, chooses and is tested on: static instances, or dynamic shops."""

import hashlib
import json
import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from jaxshop.engines.base import Engine
from jaxshop.errors import InputError
from jaxshop.readers import Reading
from jaxshop.readers.sources import Source, Specs, load_sources
from jaxshop.rules.programs import Population
from jaxshop.scoring.scorers import Scorer, StaticScorer
from jaxshop.scoring.simulation import DynamicScorer
from jaxshop.shop.benchmarks import groups
from jaxshop.shop.dynamic import DynamicShop, shops_at
from jaxshop.shop.generators import Generator, Stream
from jaxshop.shop.instance import Instance

Key = tuple[int, ...]

HOLD_OUT = 0.25
VALIDATION_BATCHES = 16
TEST_BATCHES = 8
TRAINING_JOBS = (300, 1300)
"""The most warm-up and recorded jobs of one batch in a dynamic shop."""
REPORTED_JOBS = (2000, 10_000)
"""The same for validation and for the test that ends a run."""
_VALIDATION_REPLICATIONS = 10

logger = logging.getLogger("jaxshop")


class Problem(ABC):
    """Shops and an objective, with the engine that runs them."""

    objective: str
    engine: Engine
    fresh: bool
    """Whether every generation meets new shops."""
    validation: Scorer | None
    """Picks the winner. Without it, the training set does."""
    test: Scorer | None

    @abstractmethod
    def training(self, keys: Sequence[Key]) -> Scorer:
        """The scorer of the training batches that have these keys."""

    @property
    @abstractmethod
    def fingerprints(self) -> dict[str, str]:
        """A hash of each set of shops, to tell whether a run may be resumed on them."""

    @property
    @abstractmethod
    def summary(self) -> str:
        """What the figures of a run rest on, in a sentence or two."""

    @property
    def chooser(self) -> Scorer:
        """The scorer that picks the winner."""
        return self.validation or self.training([])

    def scores(self, population: Population) -> dict[str, np.ndarray]:
        """The fitness of some rules on each fixed set that there is."""
        train = None if self.fresh else self.training([])
        scorers = {"train": train, "validation": self.validation, "test": self.test}
        return {part: scorer.fitness(population) for part, scorer in scorers.items() if scorer}


class StaticProblem(Problem):
    """Instances and generators. Without a test set, some instances are held out as one."""

    def __init__(
        self,
        train: Sequence[Source],
        validation: Sequence[Source] | None,
        test: Sequence[Source] | None,
        objective: str,
        engine: Engine,
        hold_out: float,
    ) -> None:
        self.objective, self.engine = objective, engine
        made = [source for source in train if isinstance(source, Generator)]
        if test is None:
            test = made or None
        self._held_out = test is None
        if test is None:
            train, test = _split(train, hold_out)
        self.fresh = bool(made)
        self.sources = {"train": train, "validation": validation or made, "test": test}
        self.validation = self._scorer(
            validation or made, Stream.VALIDATION, _keys(VALIDATION_BATCHES)
        )
        self.test = self._scorer(test, Stream.TEST, _keys(TEST_BATCHES))
        seen = {source.fingerprint for source in [*train, *(validation or ())]}
        if shared := [s.name for s in test if isinstance(s, Instance) and s.fingerprint in seen]:
            logger.warning(
                "The test figures flatter the rule: it is trained or chosen on %d of the test "
                "instances, such as %s.",
                len(shared),
                shared[0],
            )

    def _scorer(
        self, sources: Sequence[Source], stream: Stream, keys: Sequence[Key]
    ) -> StaticScorer | None:
        instances = [source for source in sources if isinstance(source, Instance)]
        for key in keys:
            for source in sources:
                if isinstance(source, Generator):
                    instances += source.batch(stream, *key)
        return StaticScorer(instances, self.objective, self.engine) if instances else None

    @cached_property
    def _fixed(self) -> StaticScorer | None:
        return self._scorer(self.sources["train"], Stream.TRAIN, [])

    def training(self, keys: Sequence[Key]) -> StaticScorer:
        scorer = (
            self._scorer(self.sources["train"], Stream.TRAIN, keys) if self.fresh else self._fixed
        )
        assert scorer is not None
        return scorer

    @property
    def summary(self) -> str:
        scorers = self._fixed, self.validation, self.test
        train, validation, test = (
            len(j.instances) if isinstance(j, StaticScorer) else 0 for j in scorers
        )
        parts = [
            "new instances in every step" if self.fresh else f"{train} instance{'s' * (train > 1)}"
        ]
        if validation:
            parts.append(f"chosen on {validation} other{'s' * (validation > 1)}")
        if test:
            parts.append(f"tested on {test}{' held out' * self._held_out}")
        text = f"Trained on {', '.join(parts)}."
        if not test and not validation:
            text += (
                f" The rule is fitted to {'it' if train == 1 else 'them'}, and may do worse on "
                "any other."
            )
        reference = "a lower bound" if self.objective == "makespan" else "non-delay EDD"
        return (
            f"{text} Fitness is the mean deviation of {self.objective} from {reference}; lower is "
            "better."
        )

    @property
    def fingerprints(self) -> dict[str, str]:
        return {
            part: digest([[s.fingerprint, getattr(s, "lower_bound", None)] for s in sources])
            for part, sources in self.sources.items()
        }


class DynamicProblem(Problem):
    """Dynamic shops. A batch is one short replication of each."""

    fresh = True

    def __init__(self, shops: Sequence[DynamicShop], objective: str, engine: Engine) -> None:
        self.shops, self.objective, self.engine = shops, objective, engine
        count = -(-_VALIDATION_REPLICATIONS // len(shops))
        self.validation = self._scorer(REPORTED_JOBS, Stream.VALIDATION, _keys(count))
        self.test = self._scorer(REPORTED_JOBS, Stream.TEST, _keys(shops[0].replications))

    def _scorer(self, most: tuple[int, int], stream: Stream, keys: Sequence[Key]) -> DynamicScorer:
        # A key gives the same durations at every utilisation, which a test wants and training not.
        cases = [
            (
                replace(shop, warmup=min(shop.warmup, most[0]), jobs=min(shop.jobs, most[1])),
                (stream, 0 if stream is Stream.TEST else place, *key),
            )
            for place, shop in enumerate(self.shops)
            for key in keys
        ]
        return DynamicScorer(cases, self.objective, self.engine)

    def training(self, keys: Sequence[Key]) -> DynamicScorer:
        return self._scorer(TRAINING_JOBS, Stream.TRAIN, keys)

    @property
    def summary(self) -> str:
        levels = ", ".join(f"{shop.utilisation:g}" for shop in self.shops)
        return (
            f"Trained on new jobs in every step at a utilisation of {levels}, and tested on "
            f"{self.shops[0].replications} unseen replications of each. Fitness is the mean "
            f"deviation of {self.objective} from WSPT on the same jobs; lower is better."
        )

    @property
    def fingerprints(self) -> dict[str, str]:
        return {"shop": digest([asdict(shop) for shop in self.shops])}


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
        shop: str | DynamicShop | None = None,
        utilisation: Any = None,
        shop_parameters: dict[str, Any] | None = None,
        reading: Reading | None = None,
    ) -> "Shops":
        sets = [train, validation, test]
        if shop is not None:
            if any(given is not None for given in [*sets, hold_out]):
                raise InputError("A run takes either instances or a dynamic shop, not both.")
            return cls(dynamic=shops_at(shop, utilisation, shop_parameters))
        if utilisation is not None or shop_parameters:
            raise InputError("A utilisation and shop parameters need a shop: paper or standard.")
        if hold_out is not None and not (isinstance(hold_out, Real) and 0 <= hold_out < 1):
            raise InputError(f"hold_out must be at least 0 and below 1, not {hold_out!r}.")
        checked, tested = (None if s is None else load_sources(s, reading) for s in sets[1:])
        trained = load_sources("paper-train" if train is None else train, reading)
        is_paper = [source.name for source in trained] == groups()["paper-train"]
        if is_paper and test is None and hold_out is None:
            tested = load_sources("paper-test", reading)
        return cls(trained, checked, tested, HOLD_OUT if hold_out is None else hold_out)

    def with_validation(self) -> "Shops":
        """These shops, with some training instances held out for validation if nothing else is."""
        if self.dynamic or self.validation or any(isinstance(s, Generator) for s in self.train):
            return self
        train, validation = _split(self.train, self.hold_out)
        return replace(self, train=train, validation=validation, test=self.test or ())

    def problem(self, objective: str, engine: Engine) -> Problem:
        if self.dynamic:
            return DynamicProblem(self.dynamic, objective, engine)
        return StaticProblem(
            self.train, self.validation, self.test, objective, engine, self.hold_out
        )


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
