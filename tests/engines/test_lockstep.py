"""What is particular to the JAX engine."""

import copy
import json
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxshop
from experiments.gpu.xla import first_launch
from jaxshop.engines.lockstep import LockstepEngine, cache, chunks, kernels, scheduler
from jaxshop.engines.lockstep import engine as engine_module
from jaxshop.engines.lockstep.arithmetic import apply, divide_in_float64
from jaxshop.engines.lockstep.layout import EVERYTHING
from jaxshop.engines.lockstep.tensors import CPU, GPU, fold
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import differing, in_random_plant, random_shop
from jaxshop.evolution.grammar import Grammar
from jaxshop.evolution.problems import Shops
from jaxshop.reports.verification import random_rules
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.programs import Needs
from jaxshop.scoring.simulation import run_cases
from tests.conftest import quick_options

RULES = compile_forest(random_rules(np.random.default_rng(0), 24, ["r2", "r3"]))
ROUTED = ["SPT", "route(-MRW - CO, dispatch(RT / PR - CO, 1))", "route(-QLEN * PR, WINQ - RJ)"]
SHOPS = jaxshop.load_instances("ft06", "la01", "la06")


def assert_same(ours, theirs):
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(a, b)


def test_the_gpu_mapping_gives_the_same_schedules(quick_jax):
    engine, reference = LockstepEngine(mapping=GPU), ReferenceEngine()
    assert_same(engine.start_times(RULES, SHOPS), reference.start_times(RULES, SHOPS))
    routed, plant = jaxshop.compile_rules(ROUTED), [in_random_plant(random_shop(1), 4)]
    assert differing(*(e.schedules(routed, plant)[0] for e in (engine, reference))) == []
    cases = [(jaxshop.DynamicShop.named("flexible", warmup=0, jobs=20, capacity=64), (0,))]
    assert_same(run_cases(routed, cases, engine), run_cases(routed, cases, reference))


@pytest.mark.parametrize("x64", [False, True])
def test_one_rule_with_conditions_on_one_shop(quick_jax, x64):
    rule = "dispatch(PC - QROUTE, 1) if CWR <= 0.5 else dispatch(RJ / PR, 0.3)"
    jax.config.update("jax_enable_x64", x64)  # for all threads, unlike `with jax.enable_x64`
    try:
        ours = LockstepEngine().start_times(rule, "ft06")
    finally:
        jax.config.update("jax_enable_x64", False)
    assert_same(ours, ReferenceEngine().start_times(rule, "ft06"))


def test_an_instance_that_was_changed_in_place_is_packed_anew(quick_jax):
    engine, shop = LockstepEngine(), copy.deepcopy(SHOPS[0])
    rule = "dispatch(PC - QROUTE, 1) if CWR <= 0.5 else dispatch(RJ / PR, 0.3)"
    engine.start_times(rule, [shop])
    shop.releases[0] = 19
    assert_same(engine.start_times(rule, [shop]), ReferenceEngine().start_times(rule, [shop]))


def test_padding_and_chunks_change_nothing():
    shops = jaxshop.load_instances("la01-la09", "ft06")
    assert chunks.groups(sorted(shops, key=lambda shop: -shop.operation_count)).shape[1] > 1
    together = LockstepEngine(memory=200_000, threads=3).completions(RULES, shops)
    assert_same(together, ReferenceEngine().completions(RULES, shops))


@pytest.mark.parametrize(
    ("specs", "shape"),
    [("la01", (1, 1)), ("la01-la05", (1, 5)), ("ta01-ta14", (2, 7)), ("ta11-ta30", (2, 10))],
)
def test_shops_are_grouped_so_that_little_is_padding(specs, shape):
    shops = sorted(jaxshop.load_instances(specs), key=lambda shop: -shop.operation_count)
    assert chunks.groups(shops).shape == shape


@pytest.mark.parametrize("rows", [21, 22, 30, 64, 101, 5003])
def test_a_fold_of_any_length_misses_no_row(rows):
    table = np.random.default_rng(rows).integers(-1000, 1000, (rows, 2, 3), np.int32)
    table[-1, 0] = [-2000, 2000, 0]

    def folds(table):
        return [fold(kind, table) for kind in ("least", "most", "sum")]

    ours = jax.jit(folds, compiler_options=quick_options())(table)
    assert_same(ours, [table.min(axis=0), table.max(axis=0), table.sum(axis=0)])


def test_a_default_run_and_its_report_compile_four_shapes(monkeypatch):
    shapes = set()

    def noted(programs, batch, shops, biases, mapping, width, detail):
        sizes = tuple(table.shape for table in jax.tree.leaves((programs, batch, shops)))
        shapes.add((batch.layout, len(shops), mapping, sizes))
        blank = np.zeros((width, shops.size), np.int32)
        return scheduler.Log(blank, None, None, None), blank[: batch.layout.machines]

    monkeypatch.setattr(kernels, "static_on_cpu", noted)
    engine, shipped = LockstepEngine(threads=2), ["SPT", "EVOLVED_MAKESPAN_3"]
    engine.reserve(Grammar.of("r3").needs(6, None), 256)
    for shops in map(jaxshop.load_instances, ("paper-train", "paper-test")):
        for rules in (["SPT"] * 100, ["SPT"], shipped):
            engine.completions(rules, shops)
    found = sorted((layout.jobs, rows) for layout, rows, _, _ in shapes)
    assert found == [(30, 32), (50, 32), (100, 8), (100, 32)]


def test_a_step_copies_no_table_and_fuses_no_look_up_into_a_fold():
    programs, batch, *_ = first_launch(lambda engine: engine.completions(RULES, SHOPS)).arguments
    shops = np.zeros((len(programs.cuts), 8), np.int32)
    static, _ = kernels.jitted(quick_options())
    text = static.lower(programs, batch, shops, None, CPU, 512, False).compile().as_text()
    parts = text.partition("ENTRY")[0].split("\n}\n")
    tables = rf"s32\[({batch.layout.jobs},{shops.size}|{batch.layout.jobs * shops.size})\]\S*"
    assert any(re.search(tables, part) for part in parts)
    assert not any(re.search(rf"{tables} copy\(", part) for part in parts)
    assert not any(" gather(" in part and " reduce(" in part for part in parts)


def test_a_chunk_keeps_to_the_memory_budget(monkeypatch):
    used, static = [], kernels.static_on_cpu

    def measured(*arguments):
        memory = static.lower(*arguments).compile().memory_analysis()
        used.append(memory.temp_size_in_bytes + memory.output_size_in_bytes)
        return static(*arguments)

    monkeypatch.setattr(kernels, "static_on_cpu", measured)
    LockstepEngine(memory=200_000).completions(RULES, jaxshop.load_instances("la01-la09", "ft06"))
    assert len(used) > 2 and max(used) <= 200_000


@pytest.mark.parametrize("dynamic", [False, True])
def test_it_lowers_for_cuda_with_no_host_callback(dynamic):
    cases = [(jaxshop.DynamicShop(), (0,))]
    function, arguments = first_launch(
        lambda engine: (
            run_cases(RULES, cases, engine) if dynamic else engine.schedules(RULES, SHOPS)
        )
    )
    module = function.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    operations = set(re.findall(r"stablehlo\.(\w+)", module))
    assert "while" in operations
    assert not operations & {"custom_call", "infeed", "outfeed", "send", "recv"}


def test_a_classic_shop_is_not_run_with_the_features_of_its_neighbours():
    flexible, plant = random_shop(0, 6), in_random_plant(random_shop(0, 6, most_options=1), 0)
    alone, together = (
        first_launch(lambda engine, shops=shops: engine.completions(RULES, shops)).arguments[1]
        for shops in (SHOPS[:1], [flexible, SHOPS[0], plant])
    )
    assert jax.tree.structure(together) == jax.tree.structure(alone)
    assert (alone.layout.options, alone.layout.units, alone.plants) == (0, 0, None)


@pytest.mark.parametrize(
    ("train", "settings", "is_fixed"),
    [
        ("la01-la03", {"representation": "r3"}, True),
        (
            ["taillard:6x4", "resample:ft06:1"],
            {"representation": "extended", "terminals": "SPR DELAY SL TOC"},
            False,
        ),
    ],
)
def test_later_generations_trace_nothing_and_pack_only_new_shops(
    quick_jax, monkeypatch, train, settings, is_fixed
):
    from jaxshop.evolution.trees import TreeSearch

    traces, run, packed, pack = [], scheduler.run, [], engine_module.pack
    monkeypatch.setattr(engine_module, "pack", lambda *given: packed.append(1) or pack(*given))
    monkeypatch.setattr(scheduler, "run", lambda *arguments: traces.append(1) or run(*arguments))
    kernels.static_on_cpu.clear_cache()
    problem = Shops.load(train).problem("makespan", LockstepEngine())
    search = TreeSearch(jaxshop.Settings.of(population=70, generations=6, **settings), problem)
    counts = [len(traces) for _ in search.run()]
    assert counts[0] > 0 and counts == counts[:1] * 6
    assert (len(packed) == 1) == is_fixed


def test_several_devices_and_the_disk_cache(tmp_path):
    script = """
import json, sys, jaxshop
from jaxshop.engines.lockstep import kernels
used, (static, _) = set(), kernels.jitted(json.loads(sys.argv[1]))
def watched(*arguments):
    result = static(*arguments)
    used.update(result[1].devices())
    return result
kernels.static_on_cpu = watched
rules = [f"RT - {n} * PR" for n in range(20)]
ours, theirs = (jaxshop.evaluate(rules, "la01", engine=e) for e in ("jax", "reference"))
print(len(used), ours.equals(theirs))
"""
    environment = os.environ | {
        "JAX_NUM_CPU_DEVICES": "3",
        "JAX_PLATFORMS": "cpu",
        "JAXSHOP_CACHE": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    command = [sys.executable, "-c", script, json.dumps(quick_options())]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["3", "True"], done.stderr

    cut, *whole = sorted(tmp_path.glob("*static*"))
    cache.drop_damaged(tmp_path)
    cut.write_bytes(cut.read_bytes()[:1000])
    cache.drop_damaged(tmp_path)
    assert whole and sorted(tmp_path.glob("*static*")) == whole


def test_a_home_that_cannot_be_written_to_costs_only_the_cache(tmp_path):
    (home := tmp_path / "a file").touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    script = """
import jax, jaxshop
print(jaxshop.get_engine("jax").name, jax.config.jax_compilation_cache_dir)
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=environment | {"HOME": str(home)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["jax", "None"], done.stderr


def test_a_gpus_division_equals_numpys():
    bits = np.random.default_rng(0).integers(0x20000000, 0x5F000000, (2, 100_000), np.int32)
    top, bottom = bits.view(np.float32)
    np.testing.assert_array_equal(jax.jit(divide_in_float64)(-top, bottom), -top / bottom)


def test_a_division_by_one_number_equals_numpys():
    def divide(top):
        return apply("/", top, jax.numpy.full_like(top, 49))

    top = np.arange(1000, dtype=np.float32)
    for options in (kernels.CPU_OPTIONS, None):
        np.testing.assert_array_equal(jax.jit(divide, compiler_options=options)(top), top / 49)


def test_a_gpu_pads_to_the_rules_that_are_run_and_not_to_those_reserved():
    def work(engine):
        engine.reserve(Needs(EVERYTHING, 256, 64, 32), 1024)
        engine.completions(RULES.take(np.arange(11)), SHOPS[:1])

    assert first_launch(work).arguments[0].opcodes.shape == (12, 32)
