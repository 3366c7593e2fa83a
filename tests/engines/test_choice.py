"""Choosing an engine, and finding a GPU."""

import os

import jax
import pytest

import jaxshop
from jaxshop import engines
from jaxshop.engines import devices


@pytest.mark.parametrize(("installed", "expected"), [(True, "native"), (False, "jax")])
def test_auto_on_a_cpu(monkeypatch, installed, expected):
    monkeypatch.setattr(devices, "has_gpu", lambda: False)
    monkeypatch.setattr(engines, "_is_installed", lambda name: installed)
    monkeypatch.setattr(engines, "_make", lambda name, threads: name)
    assert jaxshop.get_engine("auto") == expected


@pytest.mark.parametrize(("name", "extra"), [("native", "native"), ("fused", "cuda13")])
def test_a_missing_engine_says_how_to_install_it(monkeypatch, name, extra):
    monkeypatch.setattr(engines, "_is_installed", lambda name: False)
    with pytest.raises(jaxshop.InputError, match=rf"jaxshop\[{extra}\]"):
        jaxshop.get_engine(name)


def test_an_unused_nvidia_gpu_gets_advice(tmp_path, monkeypatch, caplog):
    tool = tmp_path / "nvidia-smi"
    tool.write_text("#!/bin/sh\necho 'Example, 580.1'\n")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(devices.importlib.util, "find_spec", lambda name: None)
    assert not devices.has_gpu.__wrapped__()
    assert "jaxshop[cuda13]" in caplog.text and "Turing, take jaxshop[cuda]" in caplog.text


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
