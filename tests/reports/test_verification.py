"""`verify` on a machine with several engines."""

import time

import numpy as np
import pytest

import jaxshop
from jaxshop.engines import devices, samples
from jaxshop.engines.base import UnsupportedError
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.reports import verification
from jaxshop.scoring import simulation
from tests.engines import pretended
from tests.engines.pretended import SHOPS, always

SYSTEM = devices.system


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    shop, dynamic = samples.random_shop, jaxshop.DynamicShop
    monkeypatch.setattr(samples, "random_shop", lambda seed, *_, **options: shop(seed, 4, 2, 1))
    monkeypatch.setattr(verification, "DynamicShop", lambda **given: dynamic(**given | {"jobs": 1}))
    monkeypatch.setattr(verification, "benchmark", lambda name: SHOPS["short"])
    monkeypatch.setattr(verification, "_GPU_SPEED_RULES", (1, 4))
    monkeypatch.setattr(simulation, "_CLOSING_JOBS", 2)
    return pretended.pretend(monkeypatch, tmp_path)


def test_the_report_has_the_card_and_every_engine_at_three_sizes(gpu, cli):
    status, out, _ = cli("verify", "--rules", 1)
    assert status == 0 and out.count("(100.0%)") == 3 and out.endswith("Passed.\n")
    assert "- NVIDIA GPUs and drivers: Card, 580.1" in out
    head, _, native, _, fused = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in out.splitlines() if "|" in line
    )
    length = SHOPS["long"].operation_count
    assert head[1:] == ["1 schedule", "4 schedules", "16 schedules"]
    assert native == ["native on 2 CPU threads", *(f"{1 + n * length} s" for n in (1, 2, 8))]
    assert fused[3] == f"{2 + 4 * length} s ({(2 + 4 * length) / (1 + 8 * length):.2f}×)"


@pytest.mark.parametrize(
    ("name", "fault", "sign"),
    [
        ("jax", RuntimeError("no kernel"), "It failed with RuntimeError: no kernel"),
        ("fused", pretended.in_the_small_kernel, "the paper's terminals: 0 of"),
        ("fused", pretended.in_a_large_call, "timed calls: 1 of 5"),
        ("native", lambda engine, *_: engine.lanes, "plants, in lanes: 0 of"),
    ],
)
def test_any_broken_engine_fails_it(gpu, cli, name, fault, sign):
    gpu.faults[name] = fault
    status, out, _ = cli("verify", "--rules", 1)
    assert status == 1 and sign in out and out.endswith(f"FAILED: {name}.\n")


def test_auto_learns_what_it_finds(gpu, caplog):
    assert jaxshop.get_engine().name == "auto"
    gpu.faults["fused"] = always
    found = jaxshop.verify(rules=1)
    assert found.engine == "native" and found.differences[0].startswith("fused: ")
    assert found.schedules == sum(each.schedules for each in found.engines)
    assert jaxshop.get_engine().name == "native"
    gpu.faults = {"jax": UnsupportedError("The card is too old.")}
    found = jaxshop.verify(rules=1)
    assert not found.differences and "Not tested. The card is too old." in str(found)
    assert jaxshop.get_engine().name == "auto"


def test_one_engine_is_tested_alone_and_timed_beside_the_cpu(gpu):
    gpu.faults["jax"] = always
    found = jaxshop.verify("fused", rules=1)
    assert (found.engine, found.device, found.differences) == ("fused", "1 × Card", [])
    assert list(found.seconds) == ["native on 2 CPU threads", "fused on 1 × Card"]


def test_the_checks_reach_all_ten_kernels_and_the_static_ones_with_biases():
    def kernels(checks):
        return {
            Variant.serving(check.rules.needs, shop)
            if isinstance(shop, jaxshop.Instance)
            else Variant.serving(
                check.rules.needs, simulation.Replication((shop, (0,)), 1).next_stretch()
            )
            for check in checks
            for shop in check.shops
        }

    checks = verification._checks(np.random.default_rng(0), 5, 0).values()
    assert len(every := kernels(checks)) == 10
    assert kernels(each for each in checks if each.biases) == {v for v in every if not v.dynamic}


def test_an_engine_that_ignores_biases_fails_it(gpu):
    class Unbiased(ReferenceEngine):
        def _schedules(self, population, instances, biases, detail):
            return super()._schedules(population, instances, None, detail)

    kinds = jaxshop.verify(Unbiased(), rules=2).kinds
    assert {"biases" in kind for kind, (wrong, _) in kinds.items() if wrong} == {True}


def in_a_plant(engine, population, instances):
    """The trial has none."""
    return instances[0].resources is not None


@pytest.mark.parametrize("engine", ["auto", "fused"])
def test_a_wrong_engine_stays_out_with_any_threads_and_cores_until_it_passes(
    gpu, monkeypatch, engine
):
    def chosen(threads, cores):
        monkeypatch.setattr(devices, "available_cores", lambda: cores)
        return jaxshop.get_engine(threads=threads).name

    monkeypatch.setattr(devices, "system", SYSTEM)
    monkeypatch.setattr(devices, "nvidia_gpus", list)
    monkeypatch.setattr(devices, "_PACKAGES", [])
    monkeypatch.setattr(verification, "installed", lambda: ["fused"])
    gpu.faults["fused"] = in_a_plant
    assert chosen(None, 2) == "auto"
    assert jaxshop.verify(engine, rules=1).differences
    assert chosen(None, 2) == chosen(1, 2) == chosen(None, 8) == "native"
    gpu.faults.clear()
    assert not jaxshop.verify(engine, rules=1, threads=3).differences
    assert chosen(None, 2) == chosen(1, 2) == "auto"


def test_an_error_of_one_engine_is_kept_but_does_not_hide_that_it_is_wrong(gpu, monkeypatch):
    def fails():
        gpu.faults["fused"] = RuntimeError("out of memory")
        with pytest.raises(RuntimeError, match="out of memory"):
            jaxshop.verify("fused", rules=1)
        gpu.faults.clear()

    fails()
    assert jaxshop.get_engine().name == "native"
    gpu.faults["fused"] = in_a_plant
    jaxshop.verify("fused", rules=1)
    fails()
    monkeypatch.setattr(time, "time", lambda: 1e12)
    assert jaxshop.get_engine().name == "native"
