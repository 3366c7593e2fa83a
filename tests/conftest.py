"""One fixture runs a test over every engine."""

import importlib.util

import jax
import pytest
from hypothesis import HealthCheck, Phase, settings

import jaxshop
from jaxshop.cli import main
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
_NEEDS = {"native": "numba", "fused": "warp"}


def _engine(name):
    if name in _NEEDS:
        pytest.importorskip(_NEEDS[name])
    return jaxshop.get_engine(name)


@pytest.fixture(params=["reference", *FAST_ENGINES])
def engine(request):
    return _engine(request.param)


@pytest.fixture(params=FAST_ENGINES)
def fast_engine(request):
    """An engine that is ready for any small rule, so that JAX compiles once for all tests."""
    engine = _engine(request.param)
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
