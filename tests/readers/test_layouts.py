"""One random shop, written in every layout that can hold it, reads back as the same instance."""

import pkgutil
from dataclasses import replace
from importlib import import_module

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop import Instance
from jaxshop.readers import layouts
from tests.readers import writers

TIMES = st.integers(1, 99) | st.integers(1, 400).map(lambda quarters: quarters / 4)


@st.composite
def shops(draw, kind):
    """The first job visits every machine, since a table knows only those that are used."""
    machines = list(range(draw(st.integers(2, 4))))
    anywhere = st.lists(st.sampled_from(machines), min_size=1, max_size=5)
    every = st.just(machines) if kind == "FLOW" else st.permutations(machines)
    others = every if kind in ("FLOW", "SQUARE") else anywhere
    routes = [draw(every), *draw(st.lists(others, min_size=1, max_size=4))]

    def step(machine):
        more = draw(st.lists(st.sampled_from(machines), max_size=2)) if kind == "FLEXIBLE" else []
        return [(each, draw(TIMES)) for each in sorted({machine, *more})]

    return [list(map(step, route)) for route in routes]


def read_back(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (shop,) = jaxshop.load_instances(folder / name)
    return shop


@pytest.mark.parametrize("kind", ["FLOW", "SQUARE", "CLASSIC", "FLEXIBLE"])
@settings(max_examples=6)
@given(data=st.data())
def test_every_layout_gives_the_same_instance(tmp_path_factory, kind, data):
    jobs, folder = data.draw(shops(kind)), tmp_path_factory.mktemp("layouts")
    expected = Instance.from_jobs(jobs)
    for name, write in getattr(writers, kind).items():
        shop = read_back(folder, name, write(jobs))
        is_benchmark = name.endswith(".txt") or name in (
            "jsplib.json",
            "job_shop_lib.json",
            "lists.json",
        )
        assert shop.weights.tolist() == (
            expected.weights.tolist() if is_benchmark else [1] * len(jobs)
        ), name
        assert replace(shop, weights=expected.weights).fingerprint == expected.fingerprint, name


def test_every_layout_has_a_writer(tmp_path, monkeypatch):
    names, used = {module.name for module in pkgutil.iter_modules(layouts.__path__)}, set()
    for name in names:
        module = import_module(f"{layouts.__name__}.{name}")

        def read(document, name=name, real=module.read):
            instances = real(document)
            used.update([name] if instances else [])
            return instances

        monkeypatch.setattr(module, "read", read)
    for name, write in writers.FLOW.items():
        read_back(tmp_path, name, write([[[(0, 4)], [(1, 7)]], [[(0, 2)], [(1, 3)]]]))
    assert used == names
