"""Rules for papers: LaTeX (which needs amsmath) and Graphviz."""

import json
import re

from jaxshop.rules.named import PARAMETERS
from jaxshop.rules.tree import NUMBERS, Kind, Rule, branches, number_text

_SIGNS = {"+": "+", "-": "-", "*": r"\cdot", "<=": r"\le", ">": ">"}
_ENCLOSED = {
    "abs": r"\left|%s\right|",
    "sqrt": r"\sqrt{\left|%s\right|}",
    "log": r"\log\left|%s\right|",
}
_BINDING = {"<=": 0, ">": 0, "+": 1, "-": 1, "neg": 1, "*": 2}


def to_latex(rule: Rule) -> str:
    """One display for each definition, one for the routing, and one for the dispatching."""
    displays = [
        f"\\[ {_name(each.name)} = {_latex(each.formula)} \\]\n"
        if each.formula
        else f"\\[ {_name(each.name)} = \\texttt{{{_escaped(each.text)}}} \\]\n"
        for each in rule.definitions
    ]
    if rule.routing:
        displays.append(f"\\[ \\text{{routing: }} {_latex(rule.routing)} \\]\n")
    return "".join(displays) + _dispatching(rule.dispatching)


def _name(symbol: str) -> str:
    return "\\mathrm{" + symbol.replace("_", "\\_") + "}"


def _escaped(text: str) -> str:
    return re.sub(r"[\\{}$&#^_%~]", lambda sign: rf"\symbol{{{ord(sign[0])}}}", text)


def _dispatching(rule: Rule) -> str:
    rows = []
    for conditions, alpha, formula in branches(rule):
        row = _latex(formula)
        if alpha or rule.symbol == "if":
            row += rf",\ \alpha = {_latex(Rule('alpha', value=alpha))}"
        tests = r" \text{ and } ".join(map(_latex, conditions))
        rows.append(rf"{row} & \text{{if }} {tests}" if conditions else row)
    if len(rows) == 1:
        return f"\\[ {rows[0]} \\]\n"
    return "\\[\n\\begin{cases}\n  " + " \\\\\n  ".join(rows) + "\n\\end{cases}\n\\]\n"


def _latex(node: Rule, at_least: int = 0) -> str:
    symbol, children = node.symbol, node.children
    binding = _BINDING.get(symbol, 3)
    if symbol in NUMBERS:
        digits, _, exponent = number_text(node.value).partition("e")
        text = rf"({digits} \cdot 10^{{{int(exponent)}}})" if exponent else digits
    elif symbol in _SIGNS:
        text = f"{_latex(children[0], binding)} {_SIGNS[symbol]} {_latex(children[1], binding + 1)}"
    elif symbol == "neg":
        text = f"-{_latex(children[0], 2)}"
    elif symbol == "/":
        text = rf"\frac{{{_latex(children[0])}}}{{{_latex(children[1])}}}"
    elif symbol in _ENCLOSED:
        text = _ENCLOSED[symbol] % _latex(children[0])
    elif symbol == "switch":
        test, above, otherwise = map(_latex, children)
        text = (
            rf"\begin{{cases}} {above} & \text{{if }} {test} > 0 \\ {otherwise} & "
            rf"\text{{otherwise}} \end{{cases}}"
        )
    else:
        text = f"\\{symbol}" if symbol.islower() else _name(symbol)
        keys = [f"{key} = " for key in PARAMETERS.get(symbol, ())] or [""] * len(children)
        arguments = ", ".join(
            key + _latex(child) for key, child in zip(keys, children, strict=True)
        )
        text += rf"\left({arguments}\right)" if children else ""
    return rf"\left({text}\right)" if binding < at_least else text


def to_dot(rule: Rule) -> str:
    lines: list[str] = []

    def draw(node: Rule) -> str:
        children, shape = node.children, "ellipse"
        label = {"*": "×", "/": "÷", "neg": "−", "-": "−"}.get(node.symbol, node.symbol)
        edges = [""] * len(children)
        if node.symbol == "if":
            label, shape, children, edges = str(children[0]), "diamond", children[1:], ["yes", "no"]
        elif node.symbol == "dispatch":
            label, shape, children, edges = (
                f"dispatch, α = {children[0]}",
                "box",
                children[1:],
                [""],
            )
        elif node.symbol == "route":
            shape, children = "box", (children[0], children[1].bare)
            edges = ["which machine", "which job"]
        elif node.symbol == "switch":
            edges = ["test", "test > 0", "otherwise"]
        elif node.kind is Kind.FORMULA and (node.symbol in PARAMETERS or not children):
            label, shape, children, edges = node.text, "plaintext", (), []
        name = f"n{len(lines)}"
        lines.append(f'  {name} [label="{label}", shape={shape}];')
        for child, edge in zip(children, edges, strict=True):
            below = draw(child)
            lines.append(f'  {name} -> {below} [label="{edge}"];')
        return name

    draw(rule.bare)
    if definitions := "\n".join(map(str, rule.definitions)):
        lines.append(f"  label={json.dumps(definitions, ensure_ascii=False)};")
    return "\n".join(["digraph rule {", "  ordering=out;", *lines, "}", ""])
