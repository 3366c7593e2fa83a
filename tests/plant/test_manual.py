"""The walk-through shows what the commands print. tests/test_docs.py runs all of them."""

import re
import subprocess
import sys

from experiments.plant.example import EXAMPLES, EXPORT, PLANT
from jaxshop.plant.books import START

PAGE = (EXAMPLES.parent / "your-shop.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_export_and_what_is_understood_of_it(cli):
    assert EXPORT.read_text().startswith(block("csv"))
    options = ["--plant", PLANT, "--start", START, "--rule", "EDD", "--engine", "reference"]
    assert cli("schedule", EXPORT, *options)[1].startswith(block("text"))


def test_the_deployed_rule_needs_only_python(cli):
    assert cli("export", "--rule", "EDD", "--plant", PLANT, "--out", "my_rule.py")[0] == 0
    command = [sys.executable, "-S", "-c", block("python")]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f"It prints `{printed.strip()}`" in PAGE
