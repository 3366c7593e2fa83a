"""Every engine against figures that were worked out elsewhere."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxshop
from experiments.paper import fixed_rules, published
from jaxshop.shop.objectives import objective_values
from tests.conftest import FAST_ENGINES

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "data" / "rule-values.csv")


def test_values_of_an_independent_scheduler(engine):
    rules, names = list(EXPECTED.rule.unique()), list(EXPECTED.instance.unique())
    shops = jaxshop.load_instances(names)
    if engine.name == "reference":
        shops = [shop for shop in shops if shop.operation_count <= 225][::2]
    assert len(rules) == 30 and len(shops) >= 8
    for shop, ends in zip(
        shops, engine.completions(jaxshop.compile_rules(rules), shops), strict=True
    ):
        wanted = EXPECTED[EXPECTED.instance == shop.name].set_index("rule").loc[rules]
        assert objective_values("makespan", shop, ends).tolist() == wanted.makespan.tolist()
        tardiness = objective_values("weighted-tardiness", shop, ends)
        np.testing.assert_allclose(tardiness, wanted.weighted_tardiness, rtol=1e-12, atol=1e-6)


def test_table_viii_to_the_digit(engine):
    table = fixed_rules.table_viii(engine)
    assert len(table) == 19
    assert table.instance[~table.as_published].tolist() == []


@pytest.mark.parametrize("engine", FAST_ENGINES, indirect=True)
def test_table_vii_means(engine):
    engine.reserve(jaxshop.compile_rules(list(published.TABLE_VII)).needs, len(published.TABLE_VII))
    table = fixed_rules.means(published.TABLE_VII, "weighted-tardiness", engine)
    np.testing.assert_allclose(
        table[["train", "test"]], table[["paper_train", "paper_test"]], atol=0.002
    )
