"""From a formula to a shipped rule, and from that rule to a shipped portfolio."""

import shlex
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

import jaxshop
from experiments.rules.recipes import RUNS, fresh
from jaxshop.evolution.constants import Constants
from jaxshop.evolution.sensitivity import directions
from jaxshop.files import write_atomically
from jaxshop.rules import files
from jaxshop.rules.named import SHIPPED
from jaxshop.rules.tree import Rule
from jaxshop.scoring.portfolio import complementary
from jaxshop.scoring.scorers import StaticScorer

_PORTFOLIO_SEED, _INSTANCES_OF_EACH_KIND = 103, 8
_COPIES = 1500
_SPREADS = (0.3, 2.5)
"""The least and the most that a copy is perturbed, in the units of `directions`."""


def fitted(name: str, start: str, stages: Sequence[str], seed: int = 0) -> Rule:
    """Run `jaxshop tune` with the arguments of each stage in turn. Finished stages are kept."""
    rule = start
    for stage, arguments in enumerate(stages):
        out = RUNS / f"{name}-stage-{stage}.txt"
        command = ["jaxshop", "tune", "--rule", rule, *shlex.split(arguments)]
        command += ["--seed", str(seed + stage), "--out", str(out)]
        print(shlex.join(command), flush=True)
        if not out.exists():
            RUNS.mkdir(parents=True, exist_ok=True)
            subprocess.run([sys.executable, "-m", *command], check=True)
        rule = str(out)
    return jaxshop.load_rule(rule)


def ship_rule(name: str, rule: Rule) -> None:
    write_atomically(SHIPPED / f"{name}.txt", files.rule_text(rule))


def ship_portfolio(name: str, rule: Rule, shops: list[str], objective: str) -> None:
    """The rule, and those of its perturbed copies that complement each other on new shops."""
    engine, constants = jaxshop.get_engine(), Constants(rule)
    watched, chosen_on = (
        StaticScorer(jaxshop.load_instances(fresh(shops, n, _PORTFOLIO_SEED)), objective, engine)
        for n in (1, _INSTANCES_OF_EACH_KIND)
    )
    noise = np.random.default_rng(_PORTFOLIO_SEED).standard_normal((_COPIES, len(constants)))
    offsets = np.geomspace(*_SPREADS, _COPIES)[:, None] * noise @ directions(constants, watched).T
    deviations = chosen_on.deviations(constants.population(offsets))
    chosen = complementary(deviations, files.PORTFOLIO_SIZE - 1)
    rules = [rule, *(constants.rule(offsets[row]) for row in chosen)]
    write_atomically(SHIPPED / f"{name}.txt", files.portfolio_text(rules))
    spreads = np.quantile(np.geomspace(*_SPREADS, _COPIES)[chosen], [0.1, 0.5, 0.9]).round(1)
    print(f"{name}: fitness {deviations[chosen].min(axis=0).mean():.4f}, spreads {spreads}")
