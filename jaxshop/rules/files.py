"""Saved rules and portfolios. A rule file holds one rule; a portfolio file, one on each line."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from jaxshop.errors import InputError
from jaxshop.files import check_version, read_text
from jaxshop.rules.named import SHIPPED
from jaxshop.rules.text import parse_rule
from jaxshop.rules.tree import Rule, as_action

VERSION = 1
"""A file states its format in a first line `# jaxshop rule, format N`; without one it is
format 1."""
RULE_FILE, PORTFOLIO_FILE = "rule.txt", "portfolio.txt"
PORTFOLIO_SIZE = 512
_MAX_BYTES = 4 * 2**20

RuleLike = Rule | str | os.PathLike[str]


def _path(rule: RuleLike) -> Path | None:
    """The file or run folder that `rule` names, or None if it is a rule or its text."""
    if isinstance(rule, Rule):
        return None
    if isinstance(rule, os.PathLike):
        return Path(rule)
    if not isinstance(rule, str):
        raise InputError(f"{rule!r:.60} is no rule, text or path.")
    try:
        parse_rule(rule)
    except InputError as error:
        exists = rule.strip() and os.path.exists(rule)
        if exists or re.fullmatch(r"[^\n#()]*\.(txt|rule)", rule):
            return Path(rule)
        if re.fullmatch(r"[\w.~-]*(/[\w.-]*)+", rule):
            raise InputError(f"{error} Nor is there such a file or folder.") from None
        raise
    return None


def _read(path: Path) -> tuple[str, bool]:
    """The text of a file, and whether it says that it is a portfolio."""
    text = read_text(path, _MAX_BYTES)
    if header := re.match(r"#\s*jaxshop (rule|portfolio), format (\d{1,9})", text):
        check_version(int(header[2]), VERSION, str(path))
    return text, bool(header and header[1] == "portfolio")


def load_rule(rule: RuleLike) -> Rule:
    """A rule from its text, from a file, or from a run folder.

    >>> load_rule("dispatch(wspt, .4)")
    <Rule dispatch(WSPT, 0.4)>
    """
    if (path := _path(rule)) is None:
        return as_action(rule) if isinstance(rule, Rule) else parse_rule(str(rule))
    path = path / RULE_FILE if path.is_dir() else path
    text, is_portfolio = _read(path)
    if is_portfolio:
        raise InputError(f"{path} holds a portfolio, not one rule. Use it with --portfolio.")
    return parse_rule(text, str(path))


def load_portfolio(path: str | os.PathLike[str]) -> list[Rule]:
    """The rules of a portfolio file or of a run folder's portfolio."""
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
    path = _path(rule)
    return path is not None and not path.is_dir() and _read(path)[1]


def portfolio_behind(rule: RuleLike) -> Path | None:
    """The portfolio that `rule` names: a portfolio file, or that of a run's folder or rule."""
    if (path := _path(rule)) is None or is_portfolio(rule):
        return path
    folder = path.parent if path.name == RULE_FILE else path
    return folder / PORTFOLIO_FILE if (folder / PORTFOLIO_FILE).is_file() else None


def portfolio_text(rules: Sequence[Rule]) -> str:
    return "".join([f"# jaxshop portfolio, format {VERSION}\n", *(f"{rule}\n" for rule in rules)])


def _shipped_kind(objective: str) -> str:
    return "makespan" if objective == "makespan" else "tardiness"


def shipped_rule(objective: str) -> str:
    """The name of the evolved rule that fits an objective."""
    return f"EVOLVED_{_shipped_kind(objective).upper()}"


def shipped_portfolio(objective: str) -> Path:
    return SHIPPED / f"portfolio_{_shipped_kind(objective)}.txt"


def as_rule_list(rules: RuleLike | Sequence[RuleLike] | None) -> list[RuleLike]:
    return [rules] if isinstance(rules, Rule | str | os.PathLike) else list(rules or ())


def label(rule: RuleLike) -> str:
    """What a table calls a rule: the text or the path that was given."""
    return os.fspath(rule) if isinstance(rule, os.PathLike) else str(rule)
