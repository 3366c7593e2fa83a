"""Choosing an engine, and stopping the native one."""

import os
import signal
import threading

import numpy as np
import pytest

import jaxshop
from jaxshop import engines
from tests.conftest import HAS_NATIVE


@pytest.mark.parametrize(
    ("gpu", "numba", "expected"),
    [(True, True, "jax"), (False, True, "native"), (False, False, "jax")],
)
def test_auto(monkeypatch, gpu, numba, expected):
    if expected == "native" and not HAS_NATIVE:
        pytest.skip("the native engine is not installed")
    monkeypatch.setattr(engines, "_jax_has_gpu", lambda: gpu)
    monkeypatch.setattr(engines, "_has_native", lambda: numba)
    assert jaxshop.get_engine("auto").name == expected


def test_a_missing_engine_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(engines, "_has_native", lambda: False)
    with pytest.raises(jaxshop.InputError, match=r"jaxshop\[native\]"):
        jaxshop.get_engine("native")


@pytest.mark.parametrize("engine", ["native"], indirect=True)
def test_ctrl_c_stops_the_native_kernel_within_a_schedule(engine, monkeypatch):
    from jaxshop.engines import native

    rules = jaxshop.compile_rules(["dispatch(WINQ + TOC, 1)"])
    engine.completions(rules, jaxshop.load_instances("ft06"))
    buffers, make = [], native._buffers
    monkeypatch.setattr(native, "_buffers", lambda *a: buffers.append(make(*a)) or buffers[-1])
    shops = jaxshop.load_instances("taillard:20000x5")  # a schedule that takes a minute
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        engine.completions(rules, shops)
    assert np.any(buffers[0].completions < 0)
