"""Saved rules and portfolios. A rule file holds one rule; a portfolio file, one on each line."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from jaxshop.errors import InputError
from jaxshop.files import check_version, read_text
from jaxshop.rules.lines import rule_lines
from jaxshop.rules.named import SHIPPED
from jaxshop.rules.text import parse_rule
from jaxshop.rules.tree import Rule, as_action

VERSION = 3
"""A file states its format in a first line `# jaxshop rule, format N`; without one it is
format 1. Format 2 adds `route` and definitions, and format 3 `abs`, `sqrt`, `log` and all that
definitions have gained. A rule is written in the lowest that holds it."""
RULE_FILE, PORTFOLIO_FILE = "rule.txt", "portfolio.txt"
PORTFOLIO_SIZE = 512
_OF_FORMAT_3 = re.compile(r"\b(abs|sqrt|log)\s*\(|\*\*|\.median_", re.IGNORECASE)
_MAX_BYTES = 4 * 2**20
_BEST_RULES = {
    "makespan": "EVOLVED_MAKESPAN_3",
    "tardiness": "EVOLVED_TARDINESS_3",
    "flexible": "EVOLVED_FLEXIBLE_2",
}


@dataclass(frozen=True)
class Labelled:
    """A rule under the name that tables are to give it."""

    label: str
    rule: "RuleLike"


RuleLike = Rule | str | os.PathLike[str] | Labelled


def _find(rule: RuleLike) -> Rule | Path:
    """The rule itself, or the file or run folder that `rule` names."""
    if isinstance(rule, Labelled):
        return _find(rule.rule)
    if isinstance(rule, Rule):
        return as_action(rule)
    if isinstance(rule, os.PathLike):
        return Path(rule)
    if not isinstance(rule, str):
        raise InputError(f"{rule!r:.60} is no rule, text or path.")
    try:
        return parse_rule(rule)
    except InputError as error:
        exists = rule.strip() and os.path.exists(rule)
        if exists or re.fullmatch(r"[^\n#()]*\.(txt|rule)", rule):
            return Path(rule)
        if re.fullmatch(r"[\w.~-]*(/[\w.-]*)+", rule):
            raise InputError(f"{error} Nor is there such a file or folder.") from None
        raise


def _read(path: Path) -> tuple[str, bool]:
    """The text of a file, and whether it says that it is a portfolio."""
    text = read_text(path, _MAX_BYTES)
    if header := re.match(r"#\s*jaxshop (rule|portfolio), format (\d{1,9})", text):
        check_version(int(header[2]), VERSION, str(path))
    return text, bool(header and header[1] == "portfolio")


def load_rule(rule: RuleLike) -> Rule:
    """Read a rule.

    Args:
        rule: Its text, a saved rule, a run folder, or a `Rule`.

    >>> load_rule("dispatch(wspt, .4)")
    <Rule dispatch(WSPT, 0.4)>
    """
    if isinstance(found := _find(rule), Rule):
        return found
    path = found / RULE_FILE if found.is_dir() else found
    text, is_portfolio = _read(path)
    if is_portfolio:
        raise InputError(f"{path} holds a portfolio, not one rule. Use it with --portfolio.")
    return parse_rule(text, str(path))


def load_portfolio(path: str | os.PathLike[str]) -> list[Rule]:
    """Read the rules of a portfolio.

    Args:
        path: A portfolio file, or a run folder.

    >>> len(load_portfolio(shipped_portfolio("makespan")))
    512
    """
    file = Path(path) / PORTFOLIO_FILE if Path(path).is_dir() else Path(path)
    return list(_parse_portfolio(_read(file)[0], file))


@lru_cache(maxsize=4)
def _parse_portfolio(content: str, file: Path) -> tuple[Rule, ...]:
    lines = enumerate(content.split("\n"), 1)
    texts = {number: line for number, line in lines if line.partition("#")[0].strip()}
    if not 1 <= len(texts) <= PORTFOLIO_SIZE:
        raise InputError(
            f"{file}: a portfolio has 1 to {PORTFOLIO_SIZE} rules, not {len(texts):,}."
        )
    return tuple(parse_rule(text, f"{file}, line {number}") for number, text in texts.items())


def is_portfolio(rule: RuleLike) -> bool:
    path = _find(rule)
    return isinstance(path, Path) and not path.is_dir() and _read(path)[1]


def portfolio_behind(rule: RuleLike) -> Path | None:
    """The portfolio that `rule` names: a portfolio file, or that of a run's folder or rule."""
    if isinstance(path := _find(rule), Rule):
        return None
    if is_portfolio(path):
        return path
    folder = path.parent if path.name == RULE_FILE else path
    return folder / PORTFOLIO_FILE if (folder / PORTFOLIO_FILE).is_file() else None


def _format_of(rule: Rule) -> int:
    if _OF_FORMAT_3.search(str(rule)):
        return 3
    return 2 if rule.routing or rule.definitions else 1


def rule_text(rule: Rule) -> str:
    """The content of a rule's file."""
    version = _format_of(rule)
    header = f"# jaxshop rule, format {version}\n" if version > 1 else ""
    return f"{header}{rule_lines(rule)}\n"


def portfolio_text(rules: Sequence[Rule]) -> str:
    header = f"# jaxshop portfolio, format {max(map(_format_of, rules), default=1)}\n"
    return "".join([header, *(f"{rule}\n" for rule in rules)])


def _shipped_kind(objective: str, flexible: bool) -> str:
    if objective != "makespan":
        return "tardiness"
    return "flexible" if flexible else "makespan"


def shipped_rule(objective: str, flexible: bool = False, plant: bool = False) -> str:
    """The name of the evolved rule that fits an objective and a kind of shop."""
    kind = _shipped_kind(objective, flexible)
    return "EVOLVED_PLANT" if plant and kind == "tardiness" else _BEST_RULES[kind]


def shipped_portfolio(objective: str, flexible: bool = False) -> Path:
    return SHIPPED / f"portfolio_{_shipped_kind(objective, flexible)}.txt"


def as_rule_list(rules: RuleLike | Iterable[RuleLike] | None) -> list[RuleLike]:
    """One rule or any collection of them, such as a column of a table, as a list.

    The keys of a dict are the rules' labels.
    """
    if rules is None:
        return []
    if isinstance(rules, Mapping):
        return [Labelled(str(name), rule) for name, rule in rules.items()]
    return list(rules) if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]


def label(rule: RuleLike) -> str:
    """What a table calls a rule: its label, or the text or the path that was given."""
    if isinstance(rule, Labelled):
        return rule.label
    return os.fspath(rule) if isinstance(rule, os.PathLike) else str(rule)
