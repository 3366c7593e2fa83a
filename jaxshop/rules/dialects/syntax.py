"""Calls as Lisp writes them, `(f a b)`, and as DEAP does, `f(a, b)`. Nothing is evaluated."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxshop.errors import InputError
from jaxshop.rules.formulas import FormulaError
from jaxshop.rules.tree import MAX_DEPTH, TOO_LARGE, Rule, branches

SEQUENCING, ROUTING, ALPHA = "sequencing", "routing", "alpha"
"""A rule of several parts has a label and a colon before each."""
_LABELS = {"tree 0": SEQUENCING, "tree 1": ROUTING} | {n: n for n in (SEQUENCING, ROUTING, ALPHA)}
_TOKEN = re.compile(r"(?:tree )?\w+:|[(),]|[^\s(),]+", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_LISP = re.compile(r"\(\s*([-+*/]|max|min|if)\s+[(\w.-]+\s+[(\w.-]", re.IGNORECASE)
_CALL = re.compile(r"\w\(.*,")
_LABEL = re.compile(rf"\s*({'|'.join(_LABELS)}):", re.IGNORECASE)
_GPJSS, _DEAP = 'gpjss("...")', 'deap("...")'


class Term(NamedTuple):
    """A call, or without `arguments` a name or a number."""

    name: str
    offset: int
    arguments: tuple["Term", ...] | None = None

    @property
    def number(self) -> float | None:
        if self.arguments is not None or not _NUMBER.fullmatch(self.name):
            return None
        if abs(value := float(self.name)) >= TOO_LARGE:
            raise FormulaError(self.offset, "the number is too large for float32")
        return float(np.float32(value))

    def taking(self, count: int) -> tuple["Term", ...]:
        """Its arguments, of which there must be so many."""
        if (given := len(self.arguments or ())) != count:
            raise FormulaError(self.offset, f"{self.name} takes {count} arguments, not {given}")
        return self.arguments or ()


def unwrapped(text: str) -> FormulaError | None:
    """What to say of a rule that is not in our syntax, if it looks like one of these."""
    if re.search("[\"']", text):
        return None
    if lisp := _LISP.search(text):
        return FormulaError(lisp.start(), "this is Lisp", f" From GPJSS, write it as {_GPJSS}.")
    if _LABEL.match(text):
        wrapper = _DEAP if "(" in text or f"{ALPHA}:" in text else f"{_GPJSS} or {_DEAP}"
        return FormulaError(0, "this is another system's rule", f" Write it as {wrapper}.")
    return None


def read_parts(text: str, lisp: bool) -> dict[str, Term]:
    """The parts of a rule by their labels. A formula without one is for SEQUENCING.

    >>> [each.name for each in read_parts("(+ PT (* 2 W))", lisp=True)[SEQUENCING].arguments]
    ['PT', '*']
    """
    if other := (_CALL if lisp else _LISP).search(text):
        cause, wrapper = ("this is not Lisp", _DEAP) if lisp else ("this is Lisp", _GPJSS)
        raise FormulaError(other.start(), cause, f" Did you mean {wrapper}?")
    tokens, parts = _Tokens(text, lisp), dict[str, Term]()
    while not parts or tokens.next.name:
        label, first = SEQUENCING, tokens.next
        if first.name.endswith(":"):
            label = _LABELS.get(tokens.take().name[:-1].lower(), "")
        elif parts:
            raise FormulaError(first.offset, "the formula ends before this")
        if not label or label in parts:
            cause = f"the parts of a rule are {SEQUENCING}, {ROUTING} and {ALPHA}, each once"
            raise FormulaError(first.offset, cause)
        parts[label] = tokens.term(1)
    if SEQUENCING not in parts:
        raise FormulaError(0, f"the part `{SEQUENCING}:` is missing")
    return parts


def only_dispatch(rule: Rule, system: str) -> tuple[float, Rule]:
    """The α and the formula of a rule that is to be written, and so may have no condition."""
    (conditions, alpha, formula), *_ = branches(rule)
    if conditions:
        attribute = conditions[0].children[0].symbol
        raise InputError(f"A formula of {system} cannot hold the condition on {attribute}.")
    return alpha, formula


def parts_text(parts: Mapping[str, str]) -> str:
    """The inverse of `read_parts`, with a line for each part."""
    if len(parts) == 1:
        return f"{parts[SEQUENCING]}\n"
    return "".join(f"{label}: {text}\n" for label, text in parts.items())


class _Tokens:
    def __init__(self, text: str, lisp: bool) -> None:
        found = [Term(each[0], each.start()) for each in _TOKEN.finditer(text)]
        self._left, self._lisp = [Term("", len(text)), *reversed(found)], lisp

    @property
    def next(self) -> Term:
        """At the end, its name is empty."""
        return self._left[-1]

    def take(self) -> Term:
        if not self.next.name:
            raise FormulaError(self.next.offset, "the formula is incomplete")
        return self._left.pop()

    def _skip(self, sign: str) -> bool:
        return self.next.name == sign and bool(self.take())

    def _word(self) -> Term:
        if (word := self.take()).name in ("(", ")", ","):
            raise FormulaError(word.offset, f"a name or a number is needed before {word.name!r}")
        return word

    def term(self, depth: int) -> Term:
        if depth > MAX_DEPTH:
            cause = f"the formula is nested too deeply (the limit is {MAX_DEPTH} levels)"
            raise FormulaError(self.next.offset, cause)
        is_call = self._lisp and self._skip("(")
        head, arguments = self._word(), list[Term]()
        if not (is_call or (not self._lisp and self._skip("("))):
            return head
        while not self._skip(")"):
            if arguments and not self._lisp and (comma := self.take()).name != ",":
                raise FormulaError(comma.offset, "a comma is missing")
            arguments.append(self.term(depth + 1))
        return head._replace(arguments=tuple(arguments))
