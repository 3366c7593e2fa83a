"""Large populations, large shops, dynamic shops and whole runs. Run nothing else.

`python -m experiments.speed.scale [PART...]`, of threads, population, breeding, shops, dynamic,
delays, exported and runs.
"""

import multiprocessing
import os
import resource
import runpy
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxshop
from experiments import common
from experiments.speed.sides import compared
from experiments.speed.workload import RESULTS, random_population, seconds
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.trees import TreeSearch
from jaxshop.rules.compiler import compile_forest
from jaxshop.scoring.scorers import StaticScorer
from jaxshop.scoring.simulation import run_cases


def _score(count: int) -> dict[str, float]:
    rules, engine = random_population("r2", count), jaxshop.get_engine("jax")
    engine.reserve(rules.needs, count)
    scorer = StaticScorer(jaxshop.load_instances("ta51-ta60"), "makespan", engine)
    scorer.deviations(rules.take(np.arange(1)))
    taken = seconds(partial(scorer.deviations, rules))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    return {"rules": count, "ms_per_rule": round(1000 * taken / count, 2), "peak_mib": round(peak)}


def population() -> pd.DataFrame:
    """The JAX engine on ta51 to ta60; each size in a process of its own."""
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        return pd.DataFrame(pool.map(_score, (1024, 16384)))


def threads() -> pd.DataFrame:
    """The native engine's time on one thread over that on two, in many short turns."""
    rules, shops = random_population("r2", 256), jaxshop.load_instances("paper-train")
    one, two = (partial(jaxshop.get_engine("native", n).completions, rules, shops) for n in (1, 2))
    one(), two()
    ratios = pd.Series([seconds(one) / seconds(two) for _ in range(11)])
    return ratios.agg(["min", "median", "max"]).round(2).to_frame().T


def breeding() -> pd.DataFrame:
    """The host's share of a generation of 100,000 R3 rules, with parents picked at random."""
    settings = jaxshop.Settings(population=100_000)
    search, rng = (
        TreeSearch(settings, Shops.load("ft06").problem("makespan", ReferenceEngine())),
        np.random.default_rng(0),
    )
    forests, rows = [search.first(rng)], []
    for _ in range(5):
        breed = seconds(
            lambda: forests.append(
                search.breed(rng, forests.pop(), rng.random(settings.population))
            )
        )
        rows.append(
            (forests[0].tree_sizes.mean(), breed, seconds(partial(compile_forest, forests[0])))
        )
    return (
        pd.DataFrame(rows, columns=["mean_nodes", "breed_seconds", "compile_seconds"])
        .median()
        .round(2)
        .to_frame()
        .T
    )


def shops() -> pd.DataFrame:
    """One rule on one shop of 100 machines, warm, from the instance to the schedule."""
    rows = []
    jaxshop.schedule("ft06", engine="native")
    for jobs in (250, 500, 1000, 2000):
        (shop,) = jaxshop.load_instances(f"taillard:{jobs}x100")
        taken = min(
            seconds(partial(jaxshop.schedule, shop, "EVOLVED_MAKESPAN", engine="native"))
            for _ in range(3)
        )
        rows.append((jobs, jobs / 100, round(taken, 3), round(1e9 * taken / shop.operation_count)))
    return pd.DataFrame(rows, columns=["jobs", "jobs_per_machine", "seconds", "ns_per_decision"])


_TYPICAL = [f"route(LEAST_BACKLOG, -({0.5 + n / 32} * PT + WINQ + NPT) / W)" for n in range(64)]
"""Variations of a typical evolved rule for dynamic shops."""


def delays() -> pd.DataFrame:
    """The time with transport and breakdowns over that without, at 0.85, in turns."""
    rules, rows = jaxshop.compile_rules(_TYPICAL), []
    for name, replications in (("native", 8), ("jax", 2)):
        engine = jaxshop.get_engine(name)
        for shop in ("standard", "flexible"):
            plain = jaxshop.DynamicShop.named(shop)
            runs = [
                partial(run_cases, rules, [(each, (n,)) for n in range(replications)], engine)
                for each in (plain, plain.changed(transport=20, downtime=0.05, mean_repair=200))
            ]
            _, *turns = [list(map(seconds, runs)) for _ in range(8)]  # the first compiles
            rows.append({"engine": name, "shop": shop} | compared(turns))
    return pd.DataFrame(rows).round(2)


def dynamic() -> pd.DataFrame:
    """Replications of two dynamic shops at 0.85."""
    rules, rows = jaxshop.compile_rules(_TYPICAL), []
    sizes = {"native": (64, 8), "jax": (64, 2), "reference": (1, 1)}
    for name, (count, replications) in sizes.items():
        engine, rates = jaxshop.get_engine(name), {}
        for shop in ("standard", "flexible"):
            cases = [(jaxshop.DynamicShop.named(shop), (n,)) for n in range(replications)]
            run = partial(run_cases, rules.take(np.arange(count)), cases, engine)
            if name != "reference":
                run()
            rates[f"{shop}_per_second"] = round(count * replications / seconds(run), 2)
        rows.append({"engine": name, "device": engine.device} | rates)
    return pd.DataFrame(rows)


def exported() -> pd.DataFrame:
    """An exported EVOLVED_MAKESPAN on 20,000 operations."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "rule.py")).write_text(
            jaxshop.export_rule("EVOLVED_MAKESPAN"), "utf-8"
        )
        module = runpy.run_path(str(file))
    for size in ("200x100", "1000x20"):
        (shop,) = jaxshop.load_instances(f"taillard:{size}")
        jobs = np.dstack([shop.machines, shop.durations]).reshape(shop.job_count, -1, 2).tolist()
        rows.append((size, seconds(partial(module["schedule"], jobs))))
    return pd.DataFrame(rows, columns=["shop", "seconds"]).round(1)


def runs() -> pd.DataFrame:
    """Whole commands, start-up included; JAX starts with no compiled code."""
    rows = []
    for options in ("--engine jax", "--preset paper --engine native"):
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "jaxshop",
                "evolve",
                *options.split(),
                "--out",
                f"{folder}/run",
            ]
            with open(f"{folder}/log", "w+") as log:
                environment = os.environ | {"JAXSHOP_CACHE": f"{folder}/cache"}
                taken = seconds(
                    partial(subprocess.run, command, env=environment, stderr=log, check=True)
                )
                log.seek(0)
                counts = next(line for line in log if line.startswith("Of ")).strip()
            scores = pd.read_csv(f"{folder}/run/scores.csv")
            rows.append(
                (f"jaxshop evolve {options}", round(taken), scores.train[0], scores.test[0], counts)
            )
    return pd.DataFrame(rows, columns=["command", "seconds", "train", "test", "rules"])


if __name__ == "__main__":
    _parts = {
        part.__name__: part
        for part in (threads, population, breeding, shops, dynamic, delays, exported, runs)
    }
    for _name in sys.argv[1:] or _parts:
        common.save(_parts[_name](), RESULTS / f"{_name}.csv")
