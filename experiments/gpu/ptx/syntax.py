"""From the text of PTX to the statements of its one kernel."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_ENTRY = re.compile(r"\.entry\s+[\w$]+\s*\(([^)]*)\)([^{]*)\{")
_PARAMETER = re.compile(r"\.param\s+\.align\s+\d+\s+\.b8\s+([\w$]+)\[(\d+)\]")
_PIECE = re.compile(r"\s*(?:(?P<brace>[{}])|(?P<label>[\w$]+)\s*:(?!:)|(?P<statement>[^;]+);)")
_STATEMENT = re.compile(r"(?:@(!?)([%\w$]+)\s+)?(\S+)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|[^,]+")


class PtxError(Exception):
    """The interpreter does not know some PTX, or a kernel has done what it must not."""


class Statement(NamedTuple):
    line: int
    name: str  # with its modifiers, as in add.rn.f32
    operands: list[str]
    guard: str | None = None
    negated: bool = False

    def error(self, reason: str) -> PtxError:
        return PtxError(f"Line {self.line}, {self.name}: {reason}.")


@dataclass
class Kernel:
    parameters: dict[str, int]  # the bytes of each
    largest_block: int
    registers: set[str] = field(default_factory=set)
    statements: list[Statement] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)  # the statement that follows each
    tables: dict[str, list[str]] = field(default_factory=dict)  # the labels of indexed branches


def elements(operand: str) -> list[str]:
    """The parts of a vector such as {%r1,%r2}; or the operand alone."""
    return operand.strip("{}").split(",")


def parse(text: str) -> Kernel:
    """What stands outside the kernel is skipped, so any use of it is refused later."""
    text = re.sub(r"//.*", "", text)
    entries = list(_ENTRY.finditer(text))
    if len(entries) != 1:
        raise PtxError(f"The PTX must have one kernel, and it has {len(entries)}.")
    (entry,) = entries
    bound = re.search(r"\.maxntid\s+(\d+)", entry[2])
    kernel = Kernel(_parameters(entry[1]), int(bound[1]) if bound else 1024)
    depth, position, label = 1, entry.end(), ""
    line = 1 + text.count("\n", 0, position)
    while depth:
        if not (piece := _PIECE.match(text, position)):
            raise PtxError(f"The kernel breaks off after line {line}.")
        begins = line + text.count("\n", position, piece.start(piece.lastindex or 0))
        line, position = line + piece[0].count("\n"), piece.end()
        if piece["brace"]:
            depth += 1 if piece["brace"] == "{" else -1
        elif piece["label"]:
            label = piece["label"]
            if label in kernel.labels:
                raise PtxError(f"Line {begins}: the label {label} stands twice.")
            kernel.labels[label] = len(kernel.statements)
        else:
            _add(kernel, _statement(piece["statement"], begins), label)
    return kernel


def _parameters(text: str) -> dict[str, int]:
    sizes = {}
    for parameter in filter(None, map(str.strip, text.split(","))):
        if not (found := _PARAMETER.fullmatch(parameter)):
            raise PtxError(f"The parameter '{parameter}' is no array of Warp's.")
        sizes[found[1]] = int(found[2])
    return sizes


def _statement(text: str, line: int) -> Statement:
    if not (found := _STATEMENT.fullmatch(text)):
        raise PtxError(f"Line {line}: the statement is empty.")
    negation, guard, name, rest = found.groups()
    if name == ".reg":
        rest = re.sub(r"^\.\w+", "", rest)
    return Statement(line, name, _OPERAND.findall("".join(rest.split())), guard, bool(negation))


def _add(kernel: Kernel, statement: Statement, label: str) -> None:
    if statement.name == ".reg":
        for operand in statement.operands:
            name, _, count = operand.rstrip(">").partition("<")
            kernel.registers |= {f"{name}{n}" for n in range(int(count))} if count else {name}
    elif statement.name == ".branchtargets":
        kernel.tables[label] = statement.operands
        kernel.labels.pop(label, None)
    elif statement.name != ".pragma":
        kernel.statements.append(statement)
