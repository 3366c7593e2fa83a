"""The fused kernel, compiled for GPUs, rounds as NumPy does and fits in its registers."""

import importlib

import pytest

STATIC = "paper", "classic", "flexible", "plant", "flexible plant", "constraints"


@pytest.fixture
def kernel():
    return importlib.import_module("experiments.gpu.kernel")


@pytest.mark.parametrize("architecture", [80, 90, 120])
@pytest.mark.parametrize(
    "name",
    [*STATIC, "dynamic", "dynamic flexible", "dynamic delays", "dynamic flexible delays"],
)
def test_the_kernel_is_exact_and_lean(kernel, name, architecture):
    built = kernel.compiled(kernel.VARIANTS[name], architecture)
    assert "div.rn.f32" in built.ptx and f".target sm_{architecture}" in built.ptx
    assert built.faults() == {}


CROWDED = "\n".join(
    [
        *(f"    x{n} = values[{n}]" for n in range(150)),
        "    for step in range(count):",
        *(f"        x{n} = x{n} * x{(n + 1) % 150} + values[step]" for n in range(150)),
        *(f"    values[{n}] = x{n} / values[0]" for n in range(150)),
    ]
)
EXACT = {"fuse_fp": False}


@pytest.mark.parametrize(
    ("options", "bounds", "fault"),
    [
        ({"fuse_fp": True}, None, "float32 FMA"),
        (EXACT | {"fast_math": True}, None, "inexact division"),
        (EXACT, None, "registers"),
        (EXACT, (64, 8), "spilled bytes"),
    ],
)
def test_each_fault_is_found(kernel, tmp_path, monkeypatch, options, bounds, fault):
    name = f"faulty_{fault.replace(' ', '_')}"
    (tmp_path / f"{name}.py").write_text(
        f"import warp as wp\nwp.set_module_options({options | {'enable_backward': False}})\n"
        f"@wp.kernel(launch_bounds={bounds})\n"
        f"def run(values: wp.array[float], count: int):\n{CROWDED}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert fault in kernel.built(importlib.import_module(name), 80).faults()
