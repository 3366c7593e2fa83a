"""What `auto` does on a GPU: try the engines once, and use the fastest that is right."""

import hashlib
import json
import logging
import platform
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from jaxshop.engines import devices, disk, samples
from jaxshop.engines.base import Biases, Engine, EngineError, Schedules, available_cores
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import InputError
from jaxshop.progress import announce
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.programs import Needs, Population
from jaxshop.shop.instance import Instance
from jaxshop.shop.stretch import Floor, Outcome, Stretch

logger = logging.getLogger("jaxshop")

Maker = Callable[[str], Engine]
"""Makes an engine by its name."""

TIMED_RULES, TIMED_SHOPS, TIMED_JOBS = 2048, 32, 100
"""Enough schedules to fill a GPU."""
_PACKAGES = ("jaxshop", "jax", "jaxlib", "warp-lang", "numba", "numpy")


def system() -> dict[str, str]:
    """What an engine's speed and correctness may depend on."""
    facts = {
        "Python": platform.python_version(),
        "System": f"{platform.system()} {platform.machine()}, {available_cores()} cores",
        "NVIDIA GPUs and drivers": "; ".join(devices.nvidia_gpus()) or "none",
    }
    if devices.has_gpu():
        import jax

        facts["JAX devices"] = "; ".join(device.device_kind for device in jax.local_devices())
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    return facts


def on_gpu(names: Sequence[str], make: Maker) -> Engine:
    """The fastest of some engines that agrees with the reference, with the others behind it."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    key, folder = disk.key_of(system(), names, source), disk.folder("auto")
    # Processes that start together would spoil each other's times.
    with filelock.FileLock(folder / "trial.lock") if folder else nullcontext():
        if (remembered := disk.fetch("auto", key)) is not None:
            ranked = json.loads(remembered)
        else:
            ranked, is_final = _trial(names, make)
            if is_final:
                disk.store("auto", key, json.dumps(ranked).encode())
    return FallingBack(ranked, make)


def _trial(names: Sequence[str], make: Maker) -> tuple[list[str], bool]:
    """The engines that agree, the fastest first, and whether all could be run. One that could not
    may only have lacked memory, so it is tried again next time."""
    rules, checked = compile_rules(samples.probes()), samples.random_shop(0, most_options=1)
    (expected,) = ReferenceEngine().schedules(rules, [checked])
    many = rules.take(np.arange(TIMED_RULES) % len(rules))
    timed = [samples.random_shop(seed, TIMED_JOBS, 10, 1, 100, 1) for seed in range(TIMED_SHOPS)]
    seconds, findings, is_final = {}, [], True
    for name in names:
        announce(f"Trying the {name} engine on this machine, once")
        try:
            engine = make(name)
            if wrong := samples.differing(engine.schedules(rules, [checked])[0], expected):
                findings.append(f"{name} differs from the reference for {len(wrong)} rules")
                continue
            engine.completions(many, timed)
            began = time.perf_counter()
            engine.completions(many, timed)
            seconds[name] = time.perf_counter() - began
            findings.append(f"{name} agrees and took {seconds[name]:.3g} s")
        except Exception as error:
            findings.append(f"{name} cannot run ({devices.first_line(error)})")
            is_final = False
    ranked = sorted(seconds, key=seconds.__getitem__)
    if not ranked:
        raise EngineError(
            f"No engine works on this GPU: {'; '.join(findings)}. Set JAX_PLATFORMS=cpu to run on "
            "the CPU, and please report what `jaxshop verify --engine jax` prints."
        )
    logger.warning("Tried the engines on this GPU: %s. Using %s.", "; ".join(findings), ranked[0])
    return ranked, is_final


class FallingBack(Engine):
    """The first of some engines until it fails, and then the next. All give the same schedules."""

    def __init__(self, names: Sequence[str], make: Maker) -> None:
        self._names, self._make = list(names), make
        self._engine: Engine | None = None
        self._reserved: tuple[Needs, int] = Needs(frozenset()), 0
        self._call(lambda engine: None)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self._names[0]

    @property
    def device(self) -> str:
        return self._call(lambda engine: engine.device)

    def reserve(self, needs: Needs, rules: int) -> None:
        self._reserved = needs, rules

    def _call(self, work: Callable[[Engine], Any]) -> Any:
        while True:
            try:
                self._engine = self._engine or self._make(self.name)
                self._engine.reserve(*self._reserved)
                return work(self._engine)
            except Exception as error:
                is_input = isinstance(error, InputError) and not isinstance(error, EngineError)
                if is_input or len(self._names) == 1:
                    raise
                failed, self._engine, cause = self._names.pop(0), None, devices.first_line(error)
                logger.warning("The %s engine failed (%s); using %s.", failed, cause, self.name)

    def _schedules(
        self,
        population: Population,
        instances: Sequence[Instance],
        biases: Sequence[Biases] | None,
        detail: bool,
    ) -> list[Schedules]:
        return self._call(lambda engine: engine.schedules(population, instances, biases, detail))

    def advance(
        self, population: Population, stretches: Sequence[Stretch], floors: Sequence[Floor]
    ) -> list[Outcome]:
        return self._call(lambda engine: engine.advance(population, stretches, floors))
