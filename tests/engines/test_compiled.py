"""The two compiled engines: their cache, and stopping them."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import jaxshop
from jaxshop.engines import disk, samples
from jaxshop.engines.compiled import layout, variant
from jaxshop.engines.compiled.linking import linked
from jaxshop.engines.compiled.results import Results
from jaxshop.engines.compiled.variant import Variant
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.rules.programs import Needs
from tests.test_package import imports

native, fused = (
    pytest.mark.parametrize("engine", [name], indirect=True) for name in ("native", "fused")
)
KERNELS = {name: f"jaxshop.engines.{name}.kernel" for name in ("native", "fused")}
SHARED = "jaxshop.engines.kernel"
ENGINES = Path(disk.__file__).parent


def printed_by(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@native
def test_a_cached_kernel_needs_neither_numba_nor_jax(engine):
    expected = jaxshop.evaluate("ATC", "la01", engine=engine).value[0]  # which calls exp
    script = """
import sys, jaxshop
print(jaxshop.evaluate("ATC", "la01", engine="native").value[0])
print({"numba", "jax"} & set(sys.modules))
"""
    assert printed_by(script) == [str(expected), "set()"]


@pytest.mark.parametrize("name", KERNELS)
def test_the_key_covers_every_file_and_constant_of_a_kernel(name, tmp_path, monkeypatch):
    copy = shutil.copytree(ENGINES / name / "kernel", tmp_path / "own")
    monkeypatch.setattr(variant, "SHARED_SOURCE", tmp_path / "shared")
    shutil.copytree(ENGINES / "kernel", variant.SHARED_SOURCE)
    plain = Variant(Needs(frozenset({"RT"})))

    def key(of=plain, source="terminals", compiler="1.0"):
        return of.key(copy, source, compiler)

    keys = [key(), key(source="others"), key(compiler="1.1")]
    keys += [key(replace(plain, **{flag: True})) for flag in map(str.lower, plain.flags)]
    for file in tmp_path.glob("*/*.py"):
        file.write_bytes(file.read_bytes() + b"#")
        keys.append(key())
    monkeypatch.setattr(layout, "LOW_BITS", 23)
    assert len({*keys, key()}) == len(keys) + 1 > 22


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_takes_nothing_that_its_key_does_not_cover(name):
    files = [*(ENGINES / name / "kernel").glob("*.py"), *(ENGINES / "kernel").glob("*.py")]
    used = {each for file in files for each in imports(file) if each and "jaxshop" in each}
    outside = {each for each in used if not each.startswith((KERNELS[name], SHARED))}
    assert outside == {"jaxshop.engines.compiled"}  # for `layout`


def test_the_reference_shares_nothing_with_the_kernels():
    used = {each for file in (ENGINES / "reference").glob("*.py") for each in imports(file)}
    assert {each for each in used if each and each.startswith("jaxshop.engines")} <= {
        "jaxshop.engines.base",
        *(each for each in used if each and each.startswith("jaxshop.engines.reference")),
    }


def test_a_name_that_two_parts_of_a_kernel_define_is_refused():
    other = ModuleType("other")
    other.join = lambda: None
    with pytest.raises(NameError, match="other defines join again"):
        linked("kernel", [other], {}, "", lambda function: function)


@native
def test_a_damaged_entry_heals_and_no_cache_is_needed(engine, tmp_path, monkeypatch):
    from jaxshop.engines.native import build

    paper = Variant.serving(Needs(frozenset()), jaxshop.load_instances("la16")[0], engine.checked)
    build.kernel_for(paper, False, engine.processor)
    key, compiled = build.key_of(paper, False, engine.processor), []
    code = disk.fetch("native", key)
    monkeypatch.setattr(build, "_compile", lambda *_: compiled.append(1) or code)

    def compilations_in_a_new_process():
        monkeypatch.setattr(build, "_LOADED", {})
        build.kernel_for.cache_clear()
        compiled.clear()
        assert jaxshop.evaluate("MWKR", "la16", engine=engine).value[0] == 1054
        build.kernel_for.cache_clear()
        return len(compiled)

    monkeypatch.setenv("JAXSHOP_CACHE", str(tmp_path))
    assert [compilations_in_a_new_process() for _ in range(2)] == [1, 0]
    entry = tmp_path / "native" / key
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert [compilations_in_a_new_process() for _ in range(2)] == [1, 0]
    # Not even root can make a folder below a file.
    monkeypatch.setenv("JAXSHOP_CACHE", str(entry / "home"))
    assert [compilations_in_a_new_process() for _ in range(2)] == [1, 1]


@fused
def test_warps_files_are_dropped_if_they_are_not_as_they_were_left(engine, tmp_path, monkeypatch):
    from jaxshop.engines.fused import build

    monkeypatch.setenv("JAXSHOP_CACHE", str(tmp_path))
    monkeypatch.setattr(build.wp.config, "kernel_cache_dir", str(tmp_path))
    file = tmp_path / "wp_name_123" / "kernel.o"

    def is_kept():
        with build._checked_cache("name"):
            kept = file.exists()
            file.parent.mkdir(exist_ok=True)
            file.write_bytes(b"code")
        return kept

    assert [is_kept(), is_kept()] == [False, True]
    file.write_bytes(b"cod")
    assert [is_kept(), is_kept()] == [False, True]


@pytest.mark.parametrize("engine", KERNELS, indirect=True)
def test_a_shop_that_is_run_again_with_other_terminals_is_right(engine):
    shop = samples.random_shop(1, most_options=1)
    for rule in ("PR", "TOC - RT", "MLOAD * PR - RTREL", "PR"):
        rules = jaxshop.compile_rules(rule)
        ours, theirs = (e.schedules(rules, [shop])[0] for e in (engine, ReferenceEngine()))
        assert samples.differing(ours, theirs) == []


@pytest.mark.parametrize("engine", KERNELS, indirect=True)
def test_a_shop_that_is_changed_after_a_run_is_checked_and_run_anew(engine):
    shop = jaxshop.Instance.from_jobs([[(0, 3), (1, 2)], [(0, 4)]])
    assert engine.completions("SPT", [shop])[0].tolist() == [[5, 7]]
    shop.durations[2] = 1
    assert engine.completions("SPT", [shop])[0].tolist() == [[6, 1]]
    shop.machines[0] = 10**6
    with pytest.raises(jaxshop.InputError, match="a machine outside"):
        engine.completions("SPT", [shop])


@pytest.mark.parametrize("engine", ["native", "lanes"], indirect=True)
def test_ctrl_c_stops_the_native_kernel_within_a_schedule(engine, monkeypatch):
    from jaxshop.engines.native import _pool

    rules = jaxshop.compile_rules(["dispatch(WINQ + TOC, 1)"])
    engine.completions(rules, jaxshop.load_instances("ft06"))
    made, blank = [], Results.blank
    monkeypatch.setattr(Results, "blank", lambda *a: made.append(blank(*a)) or made[-1])
    monkeypatch.setattr("jaxshop.engines.native.packs._MOST_LANE_WORDS", 2**26)
    shops = jaxshop.load_instances("taillard:20000x5")  # a schedule that takes a minute
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        engine.completions(rules, shops)
    assert np.any(made[0].completions == 0)
    _pool(engine.threads, os.getpid()).shutdown()
    _pool.cache_clear()
    assert np.any(made[0].completions == 0), "a thread went on"
