"""The package as a whole."""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxshop
from jaxshop.rules.expressions import FACTS, SCALARS, TABLES
from jaxshop.rules.terminals import MEANINGS

ROOT = Path(__file__).parents[1]
LAYERS = [
    "errors",
    "arrays",
    "progress",
    "files",
    "shop",
    "plant",
    "readers",
    "bridges",
    "replanning",
    "rules",
    "engines",
    "search",
    "scoring",
    "evolution",
    "reports",
    "study",
    "cli",
]


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        paths = [*(ROOT / "jaxshop").glob(f"{layer}.py"), *(ROOT / "jaxshop" / layer).rglob("*.py")]
        assert paths
        for path in paths:
            used = {name.split(".")[1] for name in imports(path) if name.startswith("jaxshop.")}
            assert used <= set(LAYERS[: rank + 1]), path


def test_the_reference_shares_no_logic_with_the_other_engines():
    used = set().union(*map(imports, (ROOT / "jaxshop" / "engines" / "reference").glob("*.py")))
    assert {name.split(".")[2] for name in used if name.startswith("jaxshop.engines.")} == {
        "base",
        "reference",
    }


def test_importing_changes_no_global_state():
    script = """
import jax, numpy as np
def state():
    return dict(jax.config.values), np.geterr(), np.random.get_state()[1].tolist()
before = state()
from jaxshop import *
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_docs_cover_every_public_name_and_terminal():
    api, language = (
        (ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("api.md", "terminals.md")
    )
    assert [name for name in jaxshop.__all__ if f"`{name}" not in api] == []
    assert [name for name, text in MEANINGS.items() if f"`{name}` | {text}" not in language] == []
    assert [name for name in (*FACTS, *SCALARS, *TABLES) if name not in language] == []


@pytest.mark.parametrize("name", jaxshop.__all__)
def test_a_public_docstring_has_every_argument_and_an_example(name):
    subject = getattr(jaxshop, name)
    text, _, example = inspect.getdoc(subject).partition(">>> ")
    listed = re.findall(r"^    ([*\w][*\w, ]*): ", text.partition("Raises:")[0], re.MULTILINE)
    if dataclasses.is_dataclass(subject):
        arguments = [field.name for field in dataclasses.fields(subject) if field.init]
    else:
        arguments = ["message"] if name == "InputError" else inspect.signature(subject).parameters
    assert sorted(re.findall(r"\w+", " ".join(listed))) == sorted(arguments)
    assert example  # which runs as a doctest


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("experiments/*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_other_libraries_are_imported_only_when_they_are_asked_for():
    script = """
import sys
from jaxshop import *
load_instances("ft06")
assert not {"job_shop_lib", "pyjobshop", "ortools"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("package", ["job-shop-lib", "pyjobshop"])
def test_a_library_that_is_missing_is_named(package, monkeypatch):
    module = package.replace("-", "_")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(jaxshop.InputError, match=f"needs the package {package} .*pip install"):
        getattr(jaxshop, f"to_{module}")("ft06")
