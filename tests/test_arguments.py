"""Every function that takes a rule takes any rule, and every one that takes instances any spec."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxshop

RULE, SHOP = "RT / PR", "2 2\n0 3 1 2\n1 4 0 1\n"
SLOW = {"engine": "reference"}
ENGINE = jaxshop.get_engine("reference")
TINY = {"population": 2, "generations": 1, **SLOW}
JOBS = {"warmup": 0, "jobs": 5, "replications": 1, "engine": "reference"}

OF_SEVERAL = {
    "compile_rules": lambda rules, _: jaxshop.compile_rules(rules).keys(),
    "evaluate": lambda rules, shops: jaxshop.evaluate(rules, shops, **SLOW).value.tolist(),
    "fitness": lambda rules, shops: jaxshop.fitness(rules, shops, **SLOW).tolist(),
    "evolve": lambda rules, shops: jaxshop.evolve(shops, start_from=rules, **TINY).rule,
    "completions": lambda rules, shops: ENGINE.completions(rules, shops)[0].tolist(),
    "start_times": lambda rules, shops: ENGINE.start_times(rules, shops)[0].tolist(),
    "portfolio": lambda rules, shops: jaxshop.schedule(shops, portfolio=rules, **SLOW).rule,
    "pack_instances": lambda rules, shops: repr(
        jaxshop.pack_instances(shops, jaxshop.compile_rules(rules))
    ),
}
OF_ONE = {
    "schedule": lambda rule, shop: jaxshop.schedule(shop, rule, **SLOW).starts.tolist(),
    "explain": lambda rule, shops: jaxshop.explain(rule, shops, **SLOW).fitness,
    "trace": lambda rule, shop: jaxshop.trace(shop, rule).to_csv(),
    "tune": lambda rule, shops: jaxshop.tune(rule, shops, steps=1, copies=2, **SLOW).rule,
    "export_rule": lambda rule, _: jaxshop.export_rule(rule, "latex"),
}


@pytest.mark.parametrize("name", OF_SEVERAL | OF_ONE)
def test_every_form_gives_the_same(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path("shop.txt").write_text(SHOP)
    Path("run").mkdir()
    Path("run/rule.txt").write_text(RULE)
    rules = [RULE, "run", Path("run/rule.txt"), jaxshop.load_rule(RULE)]
    if name in OF_SEVERAL:
        rules += [pd.Series([RULE], index=[7]), np.array([RULE]), iter([RULE]), {"mine": RULE}]
    (shop,) = jaxshop.load_instances("shop.txt")
    specs = [Path("shop.txt"), "sho*.txt", shop, (shop,), pd.Series(["shop.txt"]), iter([shop])]
    call = (OF_SEVERAL | OF_ONE)[name]
    expected = call(RULE, "shop.txt")
    assert [call(rule, "shop.txt") for rule in rules] == [expected] * len(rules)
    assert [call(RULE, spec) for spec in specs] == [expected] * len(specs)


def test_a_dict_names_the_rules_in_a_table():
    rules = {"mine": jaxshop.load_rule(RULE), "short": "SPT"}
    tables = jaxshop.evaluate(rules, "ft06", **SLOW), jaxshop.simulate(rules, "paper", 0.5, **JOBS)
    assert [table.rule.tolist() for table in tables] == [["mine", "short"]] * 2
