"""`auto` on a machine with a GPU: its trial, its choice for each call, and its fall-back."""

import time

import pytest

import jaxshop
from jaxshop.engines import auto, devices, samples, tracer_for
from jaxshop.engines.base import Size, UnsupportedError, Watch
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.timing import Cost
from jaxshop.engines.trial import Finding
from jaxshop.rules.programs import Needs
from jaxshop.rules.tree import Rule
from jaxshop.scoring import simulation
from tests.engines import pretended
from tests.engines.pretended import SHOPS, Pretended, always

TINY, LONGER = SHOPS["short"], samples.random_shop(0, 30, 4, 1)


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    return pretended.pretend(monkeypatch, tmp_path)


def taker(gpu, engine, rules, shops):
    engine.completions(["SPT"] * rules, shops)
    return gpu.calls[-1]


def test_each_call_goes_to_the_engine_that_is_faster_for_its_size(gpu):
    engine = jaxshop.get_engine()
    assert [taker(gpu, engine, rules, [TINY]) for rules in (1, 12, 2)] == [
        "native",
        "fused",
        "native",
    ]
    assert taker(gpu, engine, 1, [TINY] * 12) == "fused"
    assert taker(gpu, engine, 1, [TINY] * 12 + [LONGER]) == "native"  # its longest thread


def test_in_a_dynamic_shop_the_rules_that_run_count(gpu, monkeypatch):
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 3)
    engine, rules = jaxshop.get_engine(), jaxshop.compile_rules(["SPT"] * 12)
    run = simulation.Replication((jaxshop.DynamicShop(), (0,)), len(rules))
    stretch = run.next_stretch()
    engine.advance(rules, [stretch], [run.floor])
    run.floor.running[2:] = False
    engine.advance(rules, [stretch], [run.floor])
    assert gpu.calls[-2:] == ["fused", "native"]


def test_the_trial_recovers_the_costs():
    cost, sizes = Cost(2, 3, 0.25), [Size(10, 10), Size(50, 50), Size(50, 5000)]
    assert Cost.fitted(sizes, list(map(cost.seconds, sizes))) == pytest.approx(cost)
    assert min(Cost.fitted(sizes, [3, 2, 1])) > 0  # times that noise has put out of order


def test_it_says_once_what_it_chose_and_remembers_it(gpu, monkeypatch, caplog):
    engine = jaxshop.get_engine()
    assert (engine.name, engine.free_lanes) == ("auto", 40_000)
    assert engine.widening(Size(10, 10), Size(10, 400)) == pytest.approx(102 / 11)
    assert engine.device == "2 CPU threads (native), and 1 × Card (fused, from about 8 schedules)"
    (said,) = caplog.messages
    assert "native takes 401 s and " in said
    assert said.endswith("So calls go to native, and to fused from about 8 schedules.")
    gpu.made.clear()
    assert jaxshop.get_engine().device == engine.device
    assert not gpu.made and len(caplog.messages) == 1
    jaxshop.get_engine(threads=1)
    monkeypatch.setattr(devices, "system", lambda: {"NVIDIA GPUs and drivers": "Card, 590.1"})
    jaxshop.get_engine()
    assert len(gpu.made) == 6


def test_a_gpu_that_never_wins_has_no_free_lanes(gpu):
    gpu.costs["native"] = Cost(1, 1, 1 / 8)
    engine = jaxshop.get_engine()
    assert (engine.name, engine.device, engine.free_lanes) == ("native", "2 CPU threads", 0)


@pytest.mark.parametrize(
    "fault", [always, pretended.in_the_small_kernel, pretended.in_a_large_call]
)
def test_an_engine_that_is_wrong_is_left_out(gpu, caplog, fault):
    gpu.faults["fused"] = fault
    assert taker(gpu, jaxshop.get_engine(), 12, [TINY]) == "native"
    assert "fused is left out. It differs from the reference" in caplog.messages[0]


def test_the_probes_reach_both_kernels_of_classic_shops():
    paper, every = (
        jaxshop.compile_rules(p()).needs for p in (samples.paper_probes, samples.probes)
    )
    small = Variant.serving(paper, TINY)
    assert small != Variant.serving(every, TINY)
    assert paper.terminals.keys() == small.needs.terminals.keys()


def test_a_card_that_warp_cannot_use_is_tried_once(gpu, monkeypatch, caplog):
    gpu.faults["fused"] = UnsupportedError("The driver is old. Update it.")
    jaxshop.get_engine()
    gpu.made.clear()
    jaxshop.get_engine()
    assert caplog.text.count("fused is left out. The driver is old. Update it.") == 1
    monkeypatch.setattr(time, "time", lambda: 1e12)
    auto._say_once.cache_clear()  # as in the next command
    assert jaxshop.get_engine().name == "native" and not gpu.made
    assert "Update it." in caplog.messages[-1]


def test_an_engine_that_failed_is_tried_again_later_and_alone(gpu, monkeypatch, caplog):
    gpu.faults["fused"] = RuntimeError("out of memory\nand much more")
    jaxshop.get_engine()
    assert "fused is left out. It failed (out of memory)." in caplog.messages[0]
    gpu.faults.clear(), gpu.made.clear()
    assert jaxshop.get_engine().name == "native"
    later = time.time() + 3601
    monkeypatch.setattr(time, "time", lambda: later)
    assert jaxshop.get_engine().name == "auto"
    assert [each.name for each in gpu.made] == ["fused"]


def test_no_engine_that_is_wrong_is_taken(gpu):
    gpu.faults = dict.fromkeys(gpu.costs, always)
    with pytest.raises(jaxshop.InputError, match=r"No engine works.*JAX_PLATFORMS=cpu"):
        jaxshop.get_engine()


def test_a_later_failure_falls_back_with_one_line_but_bad_input_does_not(gpu, caplog):
    engine = jaxshop.get_engine()
    gpu.faults["fused"] = jaxshop.InputError("a bad shop")
    with pytest.raises(jaxshop.InputError, match="a bad shop"):
        taker(gpu, engine, 12, [TINY])
    gpu.faults["fused"] = RuntimeError("ptxas failed")
    assert taker(gpu, engine, 12, [TINY]) == taker(gpu, engine, 12, [TINY]) == "native"
    assert caplog.messages[1:] == ["The fused engine failed (ptxas failed); using native."]
    assert (engine.name, engine.free_lanes) == ("native", 0)
    gpu.faults = dict.fromkeys(gpu.costs, RuntimeError("all is lost"))
    with pytest.raises(RuntimeError, match="all is lost"):
        taker(gpu, engine, 1, [TINY])


def test_reserving_tracing_and_compiling_time_pass_through(gpu, monkeypatch):
    def trace(self, *arguments):
        self.compiling_seconds += 5
        return self.name, self.reserved

    monkeypatch.setattr(Pretended, "trace", trace)
    found = {name: Finding(cost) for name, cost in gpu.costs.items()}
    engine = auto.AutoEngine(found, lambda name: Pretended(name, gpu))
    engine.reserve(needs := Needs(frozenset({"PR"})), 7)
    assert taker(gpu, engine, 12, [TINY]) == "fused" and gpu.made[-1].reserved == (needs, 7)
    asked = jaxshop.load_rule("SPT"), [[Rule("PR")], []], [Watch(LONGER)]
    assert tracer_for(engine).trace(*asked) == ("native", (needs, 7))
    assert engine.compiling_seconds == pytest.approx(5)
    del found["native"]
    (seen,) = auto.AutoEngine(found, None).trace(*asked)
    (wanted,) = jaxshop.get_engine("reference").trace(*asked)
    assert seen.values.size and seen.values.tolist() == wanted.values.tolist()
