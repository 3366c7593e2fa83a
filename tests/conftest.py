"""One fixture runs a test over every engine."""

import importlib.util
import os
from contextlib import suppress
from dataclasses import replace
from functools import cache

import jax
import pytest
from hypothesis import HealthCheck, Phase, settings

import jaxshop
from jaxshop.cli import main
from jaxshop.engines.lockstep import kernels
from jaxshop.engines.lockstep.layout import EVERYTHING
from jaxshop.rules.programs import Needs

jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking through an engine can take minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

HAS_NATIVE = importlib.util.find_spec("numba") is not None
HAS_FUSED = importlib.util.find_spec("warp") is not None
FAST = "native" if HAS_NATIVE else "jax"
"""The engine of the tests that are about something else."""
FAST_ENGINES = ["jax", "native", "fused"]
_NEEDS = {"native": "numba", "lanes": "numba", "fused": "warp"}
second_pass = pytest.mark.skipif(
    os.environ.get("JAXSHOP_CHECKED") != "1", reason="runs with JAXSHOP_CHECKED=1"
)
"""For tests that compile kernels of their own. `.ci/run` runs them with the checked engines."""

_HAS_BRIDGES = all(map(importlib.util.find_spec, ("job_shop_lib", "pyjobshop")))
collect_ignore = [] if _HAS_BRIDGES or os.environ.get("JAXSHOP_REQUIRE_BRIDGES") else ["bridges"]
"""`.ci/run` runs those tests, and the examples in jaxshop/bridges, in a step of their own."""


def pytest_configure(config):
    config.addinivalue_line("markers", "optimised: JAX compiles as it does for users")


@cache
def quick_options():
    """XLA's options for the same program without LLVM's optimiser, in a fifth of the time."""
    wanted = {
        "xla_backend_optimization_level": 0,
        "xla_cpu_parallel_codegen_split_count": 1,
        "xla_cpu_use_fusion_emitters": False,
    }
    options, trivial = dict(kernels.CPU_OPTIONS), jax.jit(lambda: 0).lower()
    for name, value in wanted.items():
        with suppress(jax.errors.JaxRuntimeError):  # options come and go with XLA's versions
            trivial.compile({name: value})
            options[name] = value
    return options


_quick_kernels = cache(lambda: kernels.jitted(quick_options()))


@pytest.fixture
def quick_jax(monkeypatch):
    """Compiling is nearly all that a test of the JAX engine costs."""
    for name, kernel in zip(("static_on_cpu", "dynamic_on_cpu"), _quick_kernels(), strict=True):
        monkeypatch.setattr(kernels, name, kernel)


def _engine(request):
    if request.param in _NEEDS:
        pytest.importorskip(_NEEDS[request.param])
    engine = jaxshop.get_engine("native" if request.param == "lanes" else request.param)
    if engine.name == "native":
        engine.lanes = request.param == "lanes"
    if engine.name == "jax" and not request.node.get_closest_marker("optimised"):
        request.getfixturevalue("quick_jax")
        engine.mapping = replace(engine.mapping, most_lanes=8)  # one size of chunk for all tests
    return engine


@pytest.fixture(params=["reference", *FAST_ENGINES])
def engine(request):
    return _engine(request)


@pytest.fixture(params=[*FAST_ENGINES, "lanes"])
def fast_engine(request):
    """An engine that is ready for any small rule, so that JAX compiles once for all tests."""
    engine = _engine(request)
    engine.reserve(Needs(EVERYTHING, 256, 64, 32), 64)
    return engine


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a new folder. Returns its exit status, its output and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
