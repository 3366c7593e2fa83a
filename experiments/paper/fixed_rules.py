"""The paper's tables of given rules, which need no evolution."""

import numpy as np
import pandas as pd

import jaxshop
from experiments.paper import published
from jaxshop.engines import Engine
from jaxshop.shop.instance import Instance


def means(
    table: dict[str, tuple[float, float]], objective: str, engine: str | Engine = "auto"
) -> pd.DataFrame:
    """Table V or VII, with the paper's figures beside ours."""
    frame = pd.DataFrame(
        [(rule, *pair) for rule, pair in table.items()],
        columns=["rule", "paper_train", "paper_test"],
    )
    for part in ("train", "test"):
        scores = jaxshop.evaluate(list(table), f"paper-{part}", objective, engine)
        frame[part] = scores.deviation.to_numpy().reshape(len(table), -1).mean(axis=1)
    return frame


def _first_ten_jobs(shop: Instance) -> Instance:
    jobs = shop.take(np.arange(10))
    return Instance.from_arrays(
        name=shop.name,
        lengths=np.diff(jobs.offsets),
        machines=jobs.machines,
        durations=jobs.durations,
    )


def table_viii_shops() -> list[Instance]:
    return [_first_ten_jobs(shop) for shop in jaxshop.load_instances(list(published.TABLE_VIII))]


def table_viii(engine: str | Engine = "auto") -> pd.DataFrame:
    shops = table_viii_shops()
    scores = jaxshop.evaluate(published.TABLE_VIII_RULES, shops, "weighted-tardiness", engine)
    values = np.floor(scores.value.to_numpy() + 1e-9).astype(int).reshape(-1, len(shops))
    optimum, *theirs = np.array(list(published.TABLE_VIII.values())).T
    ours = dict(zip(published.TABLE_VIII_RULES, values, strict=True))
    return pd.DataFrame(
        {
            "instance": list(published.TABLE_VIII),
            "optimum": optimum,
            **ours,
            "as_published": (values == theirs).all(axis=0),
        }
    )
