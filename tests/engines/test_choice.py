"""Choosing an engine, and falling back from one."""

import os
import time
from dataclasses import replace

import jax
import pytest

import jaxshop
from jaxshop import engines
from jaxshop.engines import auto, devices
from jaxshop.engines.reference import ReferenceEngine


@pytest.mark.parametrize(("installed", "expected"), [(True, "native"), (False, "jax")])
def test_auto_on_a_cpu(monkeypatch, installed, expected):
    monkeypatch.setattr(devices, "has_gpu", lambda: False)
    monkeypatch.setattr(engines, "_is_installed", lambda name: installed)
    monkeypatch.setattr(engines, "_make", lambda name, threads: name)
    assert jaxshop.get_engine("auto") == expected


@pytest.mark.parametrize(("name", "extra"), [("native", "native"), ("fused", "cuda")])
def test_a_missing_engine_says_how_to_install_it(monkeypatch, name, extra):
    monkeypatch.setattr(engines, "_is_installed", lambda name: False)
    with pytest.raises(jaxshop.InputError, match=rf"jaxshop\[{extra}\]"):
        jaxshop.get_engine(name)


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    """A machine with a GPU, whose engines take the seconds, or have the faults, that a test sets.
    Its clock moves only by those seconds."""
    natures, clock = {"fused": 1, "jax": 2, "native": 3}, [0]

    class Pretended(ReferenceEngine):
        def _schedules(self, *arguments):
            if isinstance(nature := natures[self.name], Exception):
                raise nature
            found = super()._schedules(*arguments)
            if nature == "wrong":
                return [replace(each, starts=each.starts + 1) for each in found]
            clock[0] += nature
            return found

    def make(name, threads):
        engine = Pretended()
        engine.name = name
        return engine

    monkeypatch.setenv("JAXSHOP_CACHE", str(tmp_path))
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(devices, "has_gpu", lambda: True)
    monkeypatch.setattr(engines, "_is_installed", lambda name: True)
    monkeypatch.setattr(engines, "_make", make)
    monkeypatch.setattr(auto.samples, "probes", lambda: ["SPT", "MWKR"])
    for size in ("TIMED_RULES", "TIMED_SHOPS"):
        monkeypatch.setattr(auto, size, 1)
    return natures


def test_auto_takes_the_fastest_that_agrees_and_remembers_it(gpu, monkeypatch, caplog):
    gpu.update(fused="wrong", jax=5)
    assert jaxshop.get_engine().name == "native"
    assert caplog.messages == [
        "Tried the engines on this GPU: fused differs from the reference for 2 rules; jax agrees "
        "and took 5 s; native agrees and took 3 s. Using native."
    ]
    gpu.update(fused=1)
    assert jaxshop.get_engine().name == "native" and len(caplog.messages) == 1
    monkeypatch.setattr(devices, "nvidia_gpus", lambda: ["Another GPU, 580.1"])
    assert jaxshop.get_engine().name == "fused"


def test_an_engine_that_cannot_run_is_passed_over_and_tried_again(gpu, caplog):
    gpu.update(fused=RuntimeError("no driver\nand much more"))
    assert jaxshop.get_engine().name == "jax"
    assert "fused cannot run (no driver);" in caplog.messages[0]
    gpu.update(fused=1)
    assert jaxshop.get_engine().name == "fused"


def test_no_engine_that_is_wrong_is_taken(gpu):
    gpu.update(dict.fromkeys(gpu, "wrong"))
    with pytest.raises(jaxshop.InputError, match=r"No engine works.*JAX_PLATFORMS=cpu"):
        jaxshop.get_engine()


def test_a_later_failure_falls_back_with_one_line_but_bad_input_does_not(gpu, caplog):
    engine = jaxshop.get_engine()
    gpu.update(fused=jaxshop.InputError("a bad shop"))
    with pytest.raises(jaxshop.InputError, match="a bad shop"):
        jaxshop.evaluate("SPT", "ft06", engine=engine)
    gpu.update(fused=RuntimeError("ptxas failed"))
    assert jaxshop.evaluate("SPT", "ft06", engine=engine).value[0] == 88
    assert caplog.messages[1:] == ["The fused engine failed (ptxas failed); using jax."]
    assert engine.name == "jax"


def test_an_unused_nvidia_gpu_gets_advice(tmp_path, monkeypatch, caplog):
    tool = tmp_path / "nvidia-smi"
    tool.write_text("#!/bin/sh\necho 'Example, 580.1'\n")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(devices.importlib.util, "find_spec", lambda name: None)
    assert not devices.has_gpu.__wrapped__()
    assert "jaxshop[cuda]" in caplog.text


def test_a_missing_driver_gets_one_line(monkeypatch, caplog):
    def fail():
        raise RuntimeError("Unable to initialize backend 'cuda'\nTraceback")

    settings = {}
    monkeypatch.setattr(devices.importlib.util, "find_spec", lambda name: True)
    monkeypatch.setattr(jax, "default_backend", fail)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    assert not devices.has_gpu.__wrapped__() and settings == {"jax_platforms": "cpu"}
    assert caplog.messages == [
        "JAX cannot use a GPU (Unable to initialize backend 'cuda'), so jaxshop runs on the CPU."
    ]


@pytest.mark.parametrize(
    ("processes", "expected"),
    [
        (1, [("0,1", "0.750")]),
        (2, [("0", "0.750"), ("1", "0.750")]),
        (3, [("0", "0.375"), ("1", "0.750"), ("0", "0.375")]),
    ],
)
def test_processes_share_the_gpus_of_a_host(monkeypatch, processes, expected):
    monkeypatch.setattr(devices, "nvidia_gpus", lambda: ["one", "two"])
    for place, (gpus, share) in enumerate(expected):
        monkeypatch.setattr(os, "environ", {})
        devices.share_gpus(place, processes)
        assert os.environ == {
            "CUDA_VISIBLE_DEVICES": gpus,
            "XLA_PYTHON_CLIENT_MEM_FRACTION": share,
            "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        }
