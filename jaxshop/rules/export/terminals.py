"""A terminal's expression as a Python function, in the names of the templates.

Whole numbers are worked out for one candidate at a time. Reals are a `Single`, which holds a value
for each candidate, since rounding a list to float32 costs little more than rounding one number.
"""

from dataclasses import replace

from jaxshop.rules.arithmetic import UNARY
from jaxshop.rules.expressions import CONSTANTS, FOLDS, Expression, Type, fact
from jaxshop.rules.tree import number_text

_FOLDS = {"sum": "sum([{}])", "least": "min([{}], default=0)", "most": "max([{}], default=0)"}
_DOMAINS = {
    "queue": "shop.queue[{}]",
    "later": "later({})",
    "options": "{}.options",
    "machines": "shop.machines",
}
_FORMS = {
    **{sign: f"({{}} {sign} {{}})" for sign in ("+", "-", "<", "<=", "==", "and", "or")},
    **{name: f"{name}({{}}, {{}})" for name in ("min", "max", "visit")},
    "not": "(not {})",
    "if": "({1} if {0} else {2})",
    "visits": "visit({}, {}).exists",
    "changeover": "shop.changeover({}, {})",
    "ready": "{}.ready",
    "real": "{}",
    "clock": "{}",
}
_REAL_FORMS = {
    **{sign: f"({{}} {sign} {{}})" for sign in "+-*/"},
    "per": "({} / {})",
    "min": "minimum({}, {})",
    "max": "maximum({}, {})",
    "ratio": "ratio({}, {})",
    **{name: f"{name}({{}})" for name in UNARY},
}


_ANY_MACHINE = Expression("variable", Type.MACHINE, value="m")


def function_lines(name: str, expression: Expression, meaning: str) -> list[str]:
    """The lines of a method of the exported class `Terminals`.

    >>> from jaxshop.rules.terminals import EXPRESSIONS
    >>> function_lines("SPR", EXPRESSIONS["SPR"], "")[-1]
    '    return Single([op.duration for op in ops]) / shop.mean_duration'
    """
    writer = _Writer()
    value = writer.real(expression, " for op in ops")
    body = [f"# {meaning}", *(f"{name} = {code}" for code, name in writer.shared.items())]
    body.append(f"return {_bare(value)}")
    return [f"def {name}(shop, machine, now, ops):", *(f"    {line}" for line in body)]


def _bare(code: str) -> str:
    """Without the brackets that every form which begins with one has around it."""
    return code[1:-1] if code.startswith("(") and code.endswith(")") else code


def _variable(node: Expression) -> str:
    return node.value if node.value in ("op", "m") else f"each{node.value[-1]}"


def _on_any_machine(node: Expression, member: Expression) -> Expression:
    if node == fact("machine", member):
        return _ANY_MACHINE
    return replace(node, arguments=tuple(_on_any_machine(a, member) for a in node.arguments))


class _Writer:
    def __init__(self) -> None:
        self.shared: dict[str, str] = {}  # the name of each value that no candidate changes

    def _share(self, code: str, kind: str) -> str:
        return self.shared.setdefault(code, f"{kind}_{len(self.shared) + 1}")

    def real(self, node: Expression, loops: str, member: Expression | None = None) -> str:
        """Code for a `Single` with a value for each turn of `loops`, which are `for` clauses.

        In a fold, what reads only the machine of its `member` is worked out once for each machine.
        """
        if node.kind == "number":
            return f"Single({number_text(node.value)})"
        if node.kind == "scalar" and node.value in CONSTANTS:
            return f"shop.{node.value}"
        if member and (general := _on_any_machine(node, member)).variables == {_ANY_MACHINE.value}:
            each = _bare(self.real(general, " for m in shop.queue"))
            name = self._share(f"dict(zip(shop.queue, {each}))", "by_machine")
            return f"Single([{name}[{_variable(member)}.machine]{loops}])"
        if node.kind == "*" and node.arguments[0] == node.arguments[1]:
            return f"squared({_bare(self.real(node.arguments[0], loops, member))})"
        if node.kind in _REAL_FORMS:
            values = (self.real(each, loops, member) for each in node.arguments)
            return _REAL_FORMS[node.kind].format(*values)
        if node.kind == "if":
            flag, *sides = node.arguments
            then, otherwise = (self.real(side, loops, member) for side in sides)
            return f"where([{_bare(self.plain(flag))}{loops}], {then}, {otherwise})"
        if node.kind in FOLDS:
            domain, body = node.arguments
            later = f"later({self.plain(domain.arguments[0])})"
            inner = Expression("variable", domain.type, value=domain.value)
            terms = _bare(self.real(body, f"{loops} for {_variable(inner)} in {later}", inner))
            return f"decayed([len({later}){loops}], {number_text(node.value)}, {terms})"
        value = _bare(self._read(node))
        return f"Single([{value}{loops}])" if node.variables else f"Single({value})"

    def plain(self, node: Expression) -> str:
        """Code for one value."""
        return f"float({self.real(node, '')})" if node.type is Type.REAL else self._read(node)

    def _read(self, node: Expression) -> str:
        if node.kind == "number":
            return str(node.value)
        if node.kind == "variable":
            return _variable(node)
        if node.kind == "scalar":
            if node.value in ("now", "machine"):
                return node.value
            if node.value in CONSTANTS:
                return f"shop.{node.value}"
            return self.shared.setdefault(f"shop.{node.value}()", node.value)
        if node.kind in FOLDS:
            domain, body = node.arguments
            members = _DOMAINS[domain.kind].format(*map(self.plain, domain.arguments))
            terms = f"{self.plain(body)} for {_variable(domain)} in {members}"
            code = _FOLDS[node.kind].format(terms)
            return code if node.variables else self._share(code, node.kind)
        values = [self.plain(argument) for argument in node.arguments]
        match node.kind, node.value:
            case "fact", name:
                return f"{values[0]}.{name}"
            case "given", header:
                return f"column({values[0]}, {header!r})"
            case "table", "done_work":
                return f"shop.done_work({values[0]})"
            case "table", name:
                return f"shop.{name}[{values[0]}]"
        return _FORMS[node.kind].format(*values)
