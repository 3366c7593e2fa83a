"""The commands and programs in the README, the docs and the help pages run, at a small size."""

import importlib.util
import inspect
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from jaxshop.cli import app
from jaxshop.evolution import problems, recheck, settings
from jaxshop.evolution.sums import search
from jaxshop.reports import verification
from jaxshop.scoring import simulation
from jaxshop.study import plan
from tests.conftest import FAST

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "experiments" / "README.md"]
BLOCK = re.compile(r"^```(sh|toml|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SMALL_SHOP = ["--replications", 2, "--warmup", 10, "--jobs", 40]
SMALLER = {"tune": ["--steps", 1, "--copies", 2], "verify": ["--rules", 1, "--engine", FAST]}
SMALL_SETS = {"VALIDATION_BATCHES": 1, "TEST_BATCHES": 2, "_VARIED_VALIDATION": (2, 1)}
CAPPED = {"--search": 64, "--seconds": 0.1, "--engine": FAST}


@pytest.fixture(autouse=True)
def small(cli, monkeypatch):
    """A folder with the files that the docs name, in which every run is short."""
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    Path("experiments/paper").mkdir(parents=True)
    shutil.copy(ROOT / "experiments" / "paper" / "core.toml", "experiments/paper")
    monkeypatch.syspath_prepend(Path.cwd())
    checked, cells, checks = settings._checked, plan._cells, verification._checks

    def first_check(*given):
        """Each kind of shop would compile two kernels, which the engines' tests run."""
        return dict(list(checks(*given).items())[:1])

    def capped(given):
        most = {"population": 8, "generations": 2}
        most |= {"steps": 1} if given.get("representation") == "sum" else {}
        return {k: min(v, most[k]) if k in most else v for k, v in checked(given).items()}

    monkeypatch.setattr(settings, "_checked", capped)
    monkeypatch.setattr(plan, "_cells", lambda content: cells(content)[:3])
    monkeypatch.setattr(search, "ROUNDS", 1)
    monkeypatch.setattr(recheck, "_CHECKED_NODES", 10_000)
    monkeypatch.setattr(recheck, "_CHECKED_JOBS", 10)
    monkeypatch.setattr(simulation, "_CLOSING_JOBS", 5)
    monkeypatch.setattr(verification, "_checks", first_check)
    for name, value in SMALL_SETS.items():
        monkeypatch.setattr(problems, name, value)
    yield
    sys.modules.pop("my_rule", None)


def run_line(cli, line):
    """Returns how many commands of jaxshop it has. Those that need a cluster are left out."""
    count = 0
    for command in line.split("&&"):
        program, *arguments = shlex.split(command, comments=True) or [""]
        if program == "python" and arguments[0] == "-m":
            assert importlib.util.find_spec(arguments[1]), line
        if program != "jaxshop" or "--cluster" in arguments:
            continue
        pairs = zip(["", *arguments], arguments, strict=False)
        arguments = [CAPPED.get(option, value) for option, value in pairs]
        arguments += SMALLER.get(arguments[0], [])
        if "gpjss(" in command:  # its terminals would compile a kernel of their own
            arguments += ["--engine", "reference"]
        if "--shop" in arguments or arguments[0] == "simulate":
            arguments += SMALL_SHOP
        status, _, err = cli(*arguments)
        assert status == 0, f"{line}\n{err}"
        count += 1
    return count


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_a_page_runs_from_top_to_bottom(cli, page):
    text, names, count = page.read_text(encoding="utf-8"), {}, 0
    for language, block in BLOCK.findall(text):
        if language == "toml":
            Path("study.toml" if "[grid]" in block else "plant.toml").write_text(block)
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
        else:
            count += sum(run_line(cli, line) for line in block.replace("\\\n", "").splitlines())
    assert count >= len(re.findall(r"^jaxshop \w+ (?!.*--cluster).*--", text, re.MULTILINE))


def test_the_example_of_each_help_page_runs(cli):
    Path("study.toml").write_text('grid = {train = ["ft06"]}')
    for command in app.registered_commands:
        example = inspect.getdoc(command.callback).partition("Example: ")[2]
        assert run_line(cli, " ".join(example.split("\n\n")[0].split())) == 1
