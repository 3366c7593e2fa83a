"""The JAX engine, compiled for an A100, rounds as NumPy does and seldom waits for the host."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxshop
from experiments.gpu import xla
from experiments.gpu.hlo import Program
from experiments.speed.workload import random_population
from jaxshop.engines.samples import in_random_plant, random_shop
from jaxshop.rules.terminals import ATTRIBUTES, TERMINALS

VALUES = np.ones(1000, np.float32)


def built(function):
    return xla.build(xla.Launch(jax.jit(function), (VALUES, VALUES)))


def test_every_terminal_attribute_and_function_is_exact():
    texts = [*TERMINALS, *(f"SPT if {name} <= 0.5 else LPT" for name in ATTRIBUTES)]
    texts += ["min(RT, W) * exp(DD) / max(PR, RJ) if RO > 0 else W", "abs(sqrt(RT) - log(PR))"]
    rules = jaxshop.compile_rules(texts)
    shop = jaxshop.Instance.from_jobs([[(0, 0.5), (1, 2), (0, 1)], [(1, 1)]])
    build = xla.build(xla.first_launch(lambda engine: engine.completions(rules, [shop])))
    assert "div.rn.f64" in build.ptx and "sqrt.rn.f64" in build.ptx
    assert xla.faults(build.ptx) == {}
    assert Program(build.hlo).step().host_trips <= 1 / 32


def test_routing_a_plant_and_biases_are_exact_and_add_no_trip_to_the_host():
    rules = jaxshop.compile_rules("route(-MRW / PR - CO, dispatch(RT / PR - CO, 0.5))")
    shop = in_random_plant(random_shop(1), 4)
    biases = np.zeros((1, 2, len(shop.all_options.machines)), np.float32)
    build = xla.build(xla.first_launch(lambda engine: engine.schedules(rules, [shop], [biases])))
    assert xla.faults(build.ptx) == {}
    assert Program(build.hlo).step().host_trips <= 1 / 32


@pytest.mark.parametrize("rules, shop", [("r3", "ta11-ta20"), ("r2", "standard")])
def test_a_step_has_at_most_half_the_kernels_of_the_release(rules, shop):
    table = pd.read_csv(xla.HERE / "results" / "xla.csv").set_index(["version", "rules", "shop"])
    counted = xla.count(random_population(rules, xla.RULES), shop)
    assert counted["kernels"] <= table.kernels[xla.RELEASE, rules, shop] / 2
    assert counted["host_trips"] <= 1 / 32
    assert counted["inexact_divisions"] == counted["fused_products"] == 0


def test_a_plain_division_is_found():
    assert "inexact division" in xla.faults(built(lambda a, b: a / b).ptx)


def test_a_fused_multiply_add_is_found():
    # The float32 logarithm is a polynomial, which is evaluated with them.
    assert "float32 FMA" in xla.faults(built(lambda a, b: jnp.log(a) + b).ptx)


def test_a_loop_inside_a_step_is_counted():
    def halve(values):
        return jax.lax.while_loop(lambda v: v[0] > 1, lambda v: v * 0.5, values)

    def cost(step):
        def run(a, b):
            def steps(values):
                return jax.lax.fori_loop(0, 32, lambda _, v: step(v + b), values)

            return jax.lax.while_loop(lambda values: values[0] < 9, steps, a)

        return Program(built(run).hlo).step()

    plain, looping = cost(lambda values: values), cost(halve)
    assert (plain.host_trips, looping.host_trips) == (1 / 32, 2 + 1 / 32)
    assert looping.kernels >= plain.kernels + 3  # the loop's body, and its condition twice
    assert plain.bytes == pytest.approx(3 * VALUES.nbytes, rel=0.01)
