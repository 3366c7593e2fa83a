"""The native engine's lanes: many at work, when they are chosen, and on other processors."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.engines.samples import ARITHMETIC_TRAPS, differing, in_random_plant, random_shop
from jaxshop.evolution.constants import Constants
from jaxshop.rules.programs import Needs
from jaxshop.rules.terminals import EXPRESSIONS
from tests import strategies
from tests.conftest import second_pass
from tests.engines.shops import empty_floor, in_order, stretch_of

pytest.importorskip("numba")
import llvmlite.binding as llvm

from jaxshop.engines import native
from jaxshop.engines.native import build, packs

SEEDS = st.integers(0, 10**6)
COUNTS = st.sampled_from([1, 2, 7, 9, 16, 17, 40])
SUM = """route(
    -2 * SFINISH + 0.5 * STAY * QLEN - 0.3 * PULL + 0.2 * SNBACKLOG - 0.1 * SHORTER * exp(-SPR),
    dispatch(1.5 * SRT - 2 * SPR * CRIT * QHERE + 3 * PULL - 0.4 * QROUTE + 0.7 * FEED, 0.6)
    if BWR <= 0.4 else dispatch(0.9 * JCRIT - 0.5 * WINQ - 2 * TOC * RTREL, 0.3)
)"""
RULES = st.just(SUM) | strategies.routed_rules


def engine_with(lanes, threads=1, terminals=EXPRESSIONS):
    engine = jaxshop.get_engine("native", threads)
    engine.lanes = lanes
    engine.reserve(Needs(frozenset(terminals)), 1)
    return engine


def copies(rule, count, seed):
    """With other constants and another α."""
    constants = Constants(jaxshop.load_rule(rule))
    noise = np.random.default_rng(seed).normal(size=(count, len(constants)))
    return constants.population(0.5 * noise)


def mixed_shops(seed, options):
    """From one machine to more than a scan takes at once, and from many ties to hardly any."""
    sizes = [(4, 1, 3), (40, 3, 2), (12, 4, 20), (25, 9, 1000), (9, 35, 5)]
    return [
        random_shop(seed + place, jobs, machines, options, longest)
        for place, (jobs, machines, longest) in enumerate(sizes)
    ]


def assert_same(engine, other, *call):
    for ours, theirs in zip(engine.schedules(*call), other.schedules(*call), strict=True):
        assert differing(ours, theirs) == []


@pytest.mark.parametrize("kind", ["classic", "flexible", "plant"])
@settings(max_examples=25)
@given(RULES, COUNTS, SEEDS, st.booleans(), st.integers(1, 3))
def test_copies_in_shops_of_mixed_sizes(kind, rule, count, seed, biased, threads):
    shops = mixed_shops(seed, 1 if kind == "classic" else 3)
    if kind == "plant":
        shops = [in_random_plant(shop, seed) for shop in shops[:3]]
    rng = np.random.default_rng(seed)
    shapes = [(count, 1 + bool(s.options), len(s.all_options.machines)) for s in shops]
    biases = [rng.standard_normal(shape, np.float32) for shape in shapes] if biased else None
    population = copies(rule, count, seed)
    assert_same(engine_with(True, threads), engine_with(False), population, shops, biases)


def test_full_lanes_give_the_schedules_of_the_reference():
    shops = [random_shop(1, 9, 3), random_shop(2, 14, 5)]
    assert_same(engine_with(True), ReferenceEngine(), copies(SUM, 9, 0), shops)


def test_lanes_that_meet_nan_beside_lanes_that_do_not():
    rules = [f"dispatch(PR * {a} - RT * {a} + W / {a}, 1)" for a in (1, 3e38, 1e38, 5e37, 2)]
    rules += [f"dispatch({trap}, {alpha})" for trap in ARITHMETIC_TRAPS for alpha in (0, 0.5, 1)]
    shops = [random_shop(seed, most_options=1, longest=60) for seed in range(2)]
    assert_same(engine_with(True), ReferenceEngine(), jaxshop.compile_rules(rules), shops)


def test_copies_whose_thresholds_differ_take_their_own_branches():
    rules = [
        f"SPT if CMI <= {cut / 20} else (LPT if BWR > {cut / 30} else FIFO)" for cut in range(20)
    ]
    call = jaxshop.compile_rules(rules), [random_shop(3, 20, most_options=1)]
    assert_same(engine_with(True), ReferenceEngine(), *call)
    assert len(np.unique(engine_with(True).start_times(*call)[0], axis=0)) > 3


@pytest.mark.parametrize("options", [1, 3])
@settings(max_examples=20)
@given(RULES, COUNTS, SEEDS, st.sampled_from([9, 64]))
def test_copies_in_dynamic_shops_that_may_fill_up(options, rule, count, seed, capacity):
    shops = [random_shop(seed + n, 30 + 9 * n, 3 + n, options, spread=14) for n in range(2)]
    population, seen = copies(rule, count, seed), []
    for engine in (engine_with(True), engine_with(False)):
        stopped = np.arange(count) % 5 == 3
        floors = [replace(empty_floor(count, s, capacity), running=~stopped) for s in shops]
        for jobs, carried in ((10, 0), (None, 10)):
            stretches = [stretch_of(shop, jobs or shop.job_count, carried) for shop in shops]
            outcomes = engine.advance(population, stretches, floors)
            floors = [outcome.floor for outcome in outcomes]
        pairs = zip(outcomes, stretches, strict=True)
        seen.append(
            [(in_order(o.floor, s), o.completions[o.floor.running].tolist()) for o, s in pairs]
        )
    assert seen[0] == seen[1]


@pytest.fixture
def kernels(monkeypatch):
    """For each kernel that is run, whether it is that of the lanes."""
    used, kernel_for = [], native.kernel_for
    monkeypatch.setattr(native, "kernel_for", lambda *a: used.append(a[1]) or kernel_for(*a))
    return used


@pytest.mark.parametrize(
    ("rules", "shops", "expected"),
    [
        (["RT"], "ta41", [False]),
        (["RT"] * 40, "ft06", [False]),  # too brief to compile for
        ([f"RT - {n + 2} * PR" for n in range(40)], "ta41", [True]),
        (["RT", "PR", "RO", "NPT"] * 2, "ta41-ta42", [False]),
        (["RT", "PR", "RO", "NPT"], "ta41-ta50", [True]),
        (["RT"] * 40 + ["PR"], "ta41", [True, False]),
    ],
)
def test_lanes_are_chosen_if_they_would_be_filled(kernels, rules, shops, expected):
    call = jaxshop.compile_rules(rules), jaxshop.load_instances(shops)
    assert_same(engine_with(None, 2, ()), engine_with(False, 2, ()), *call)
    assert kernels == [*expected, False]


def test_a_shop_that_is_too_large_for_lanes_goes_in_turns(kernels, monkeypatch, caplog):
    call = jaxshop.compile_rules(["RT"] * 40), jaxshop.load_instances("ta41")
    fitting = engine_with(None, 1, ()).schedules(*call)[0]
    monkeypatch.setattr(packs, "_MOST_LANE_WORDS", 40_000)
    assert differing(engine_with(None, 1, ()).schedules(*call)[0], fitting) == []
    assert kernels == [True, False] and not caplog.records


on_x86 = pytest.mark.skipif(
    not build.this_processor().triple.startswith("x86_64"), reason="needs an x86 processor"
)
PLAIN = Variant.serving(Needs(frozenset()), jaxshop.load_instances("ft06")[0])


def assembly(processor):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return processor.target().emit_assembly(build.module_for(PLAIN, True, processor))


@second_pass
@on_x86
def test_lanes_run_without_avx():
    engine = engine_with(True, terminals=())
    engine.processor = engine.processor._replace(name="x86-64", features="")
    traps = [
        f"dispatch({trap} + {n} * exp(-PR / 9), 1)" for trap in ARITHMETIC_TRAPS for n in (0, 2)
    ]
    rules = [*traps, *(f"dispatch(RT - {n + 2} * PR, 0.5)" for n in range(16))]
    shops = [random_shop(1, most_options=1)]
    assert_same(engine, ReferenceEngine(), jaxshop.compile_rules(rules), shops)


@second_pass
@pytest.mark.parametrize(
    ("triple", "name", "features", "wanted", "slow"),
    [
        ("x86_64-linux-gnu", "haswell", "+avx2", r"vpermd", r"zmm|vp?maskmov"),
        ("x86_64-linux-gnu", "znver4", "+avx2,+avx512f", r"vmulps.*zmm", r"vp?maskmov"),
        ("aarch64-linux-gnu", "neoverse-n1", "+neon", r"fmul\sv\d+\.4s", r"\bbl\s"),
    ],
)
def test_lanes_compile_for(triple, name, features, wanted, slow):
    code = assembly(build.Processor(triple, name, features))
    assert re.search(wanted, code) and not re.search(slow, code)
    assert not re.search(r"vfn?m(add|sub)\d+[ps]s|fml[as]\sv\d+\.4s|fn?m(add|sub)\ss", code)
