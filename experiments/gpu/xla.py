"""The JAX engine, compiled for an A100 without one: `python -m experiments.gpu.xla`.

It needs the extra `gpu-build`. It checks the arithmetic in the PTX, and counts what a step costs,
now and at the first release, which it takes from git. Nothing is run, so it gives no speed.
"""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import pandas as pd
from jax.experimental.compilation_cache import compilation_cache

import jaxshop
from experiments import common
from experiments.gpu.hlo import Program
from experiments.speed.workload import random_population
from jaxshop.engines.lockstep import LockstepEngine, kernels
from jaxshop.engines.lockstep.tensors import GPU
from jaxshop.rules.programs import Population
from jaxshop.scoring.simulation import run_cases

RELEASE = "bedb3c1"
RULES = 1024
HERE = Path(__file__).parent
_CLASSIC = (("r2", "ta11-ta20"), ("r3", "ta11-ta20"), ("r2", "standard"))

_A100 = {
    "cuda_compute_capability": "{ major: 8 minor: 0 }",
    "clock_rate_ghz": 1.41,
    "core_count": 108,
    "fpus_per_core": 64,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 85_100_068_864,
    "memory_bandwidth": 2_039_040_000_000,
}
"""What XLA asks of a GPU, for the model with 80 GB."""

_FAULTS = {
    "inexact division": r"\b(?:div\.(?:full|approx)|rcp\.approx)(?:\.ftz)?\.f32",
    "inexact root": r"\br?sqrt\.approx(?:\.ftz)?\.f32",
    "float32 FMA": r"\b(?:fma|mad)\.(?:\w+\.)*f32",
    # The assembler may fuse a product with a sum, unless the product names its rounding.
    "float32 product that may be fused": r"\bmul(?:\.ftz)?\.f32",
}


class Build(NamedTuple):
    hlo: str  # the optimised program
    ptx: str  # all its kernels


class Launch(NamedTuple):
    """A jitted function and its arguments. Those that hold no array are static."""

    function: Any
    arguments: tuple[Any, ...]


def has_compiler() -> bool:
    """Whether the extra `gpu-build` is installed."""
    try:
        return all(map(importlib.util.find_spec, ("jax_cuda12_plugin", "nvidia.cuda_nvcc")))
    except ModuleNotFoundError:
        return False


@cache
def _a100() -> Any:
    from jax.experimental.topologies import get_topology_desc

    facts = " ".join(f"{name}: {value}" for name, value in _A100.items())
    target = (
        f'gpu_device_info {{ {facts} }} platform_name: "CUDA" '
        'device_description_str: "NVIDIA A100-SXM4-80GB" dnn_version_info { major: 9 minor: 10 }'
    )
    return get_topology_desc(platform="cuda", topology="1x1x1", target_config=target).devices[0]


def build(launch: Launch) -> Build:
    """Compile for an A100."""
    sharding = jax.sharding.SingleDeviceSharding(_a100())

    def placed(leaf: Any) -> Any:
        if not hasattr(leaf, "shape"):
            return leaf
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding)

    lowered = launch.function.lower(*jax.tree.map(placed, launch.arguments))
    with tempfile.TemporaryDirectory() as folder, _no_disk_cache():
        hlo = lowered.compile({"xla_dump_to": folder}).as_text()
        ptx = "\n".join(file.read_text() for file in sorted(Path(folder).glob("*.ptx")))
    if ".entry" not in ptx:
        raise RuntimeError("XLA wrote no PTX, so there is nothing to check.")
    return Build(hlo, ptx)


@contextmanager
def _no_disk_cache() -> Iterator[None]:
    """Code from JAX's cache would leave no PTX."""
    before = jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined]
    try:
        jax.config.update("jax_enable_compilation_cache", False)
        compilation_cache.reset_cache()
        yield
    finally:
        jax.config.update("jax_enable_compilation_cache", before)
        compilation_cache.reset_cache()


def faults(ptx: str) -> dict[str, int]:
    """How many instructions of each kind would round otherwise than NumPy does.

    >>> faults("div.full.f32 %r1, %r2, %r3; div.rn.f64 %rd1, %rd2, %rd3;")
    {'inexact division': 1}
    """
    counts = {name: len(re.findall(pattern, ptx)) for name, pattern in _FAULTS.items()}
    return {name: count for name, count in counts.items() if count}


class _LaunchedError(Exception):
    """Stops an engine at its first chunk."""


def first_launch(work: Callable[[LockstepEngine], object]) -> Launch:
    """The first chunk that `work` makes the engine launch, when it is laid out as on an A100."""
    engine = LockstepEngine(threads=1, mapping=GPU, memory=20 * 2**30)
    engine._on_cpu = False

    def stop(function: Any) -> Callable[..., None]:
        def launch(*arguments: Any) -> None:
            raise _LaunchedError(Launch(function, arguments))

        return launch

    try:
        with mock.patch.multiple(
            kernels, static=stop(kernels.static), dynamic=stop(kernels.dynamic)
        ):
            work(engine)
    except _LaunchedError as stopped:
        return stopped.args[0]
    raise RuntimeError("The engine launched nothing.")


def count(population: Population, shop: str) -> dict[str, float]:
    """The faults in the PTX and the cost of a step, on instances or in a dynamic shop."""
    if shop in ("standard", "flexible"):
        cases = [(jaxshop.DynamicShop.named(shop), (0,))]
        launch = first_launch(lambda engine: run_cases(population, cases, engine))
    else:
        instances = jaxshop.load_instances(shop)
        launch = first_launch(lambda engine: engine.completions(population, instances))
    built = build(launch)
    # The release runs the instructions after the first in rounds of 8, as many as the longest
    # program needs. Its loop over conditions is counted as one round, which is the least.
    rounds = {8: -(-(population.needs.instructions - 1) // 8)}
    step, found = Program(built.hlo, rounds).step(), faults(built.ptx)
    return {
        "kernels": round(step.kernels, 1),
        "host_trips": round(step.host_trips, 3),
        "bytes_per_lane": round(step.bytes / launch.arguments[2].size),
        "inexact_divisions": found.pop("inexact division", 0),
        "fused_products": sum(found.values()),
    }


def counts(workloads: Sequence[tuple[str, str]] = _CLASSIC) -> list[dict[str, Any]]:
    return [
        {"rules": rules, "shop": shop} | count(random_population(rules, RULES), shop)
        for rules, shop in workloads
    ]


def _counts_at(commit: str) -> list[dict[str, Any]]:
    """`counts`, with the library and the workload of another commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        shutil.copytree(HERE, Path(folder, "experiments", "gpu"), dirs_exist_ok=True)
        script = "import json, experiments.gpu.xla as xla; print(json.dumps(xla.counts()))"
        return json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=folder))


def main() -> None:
    if not has_compiler():
        raise SystemExit('NVIDIA\'s compiler is missing: run `pip install ".[gpu-build]"`.')
    os.environ["JAX_PLATFORMS"] = "cpu"
    jax.config.update("jax_platforms", "cpu")
    versions = {RELEASE: _counts_at(RELEASE), "current": counts([*_CLASSIC, ("r2", "flexible")])}
    rows = [{"version": version} | row for version, found in versions.items() for row in found]
    common.save(pd.DataFrame(rows), HERE / "results" / "xla.csv")


if __name__ == "__main__":
    main()
