"""A rule as a Python module that needs only the standard library."""

import pprint
import textwrap
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from string import Template

from jaxshop.plant.hours import ALWAYS, Hours
from jaxshop.plant.model import Plant, WorkCentre
from jaxshop.rules.export.terminals import function_lines
from jaxshop.rules.expressions import FACTS, Type
from jaxshop.rules.terminals import EXPRESSIONS, MEANINGS
from jaxshop.rules.text import expand
from jaxshop.rules.tree import NUMBERS, Kind, Rule, branches, number_text
from jaxshop.shop.instance import MAX_TICKS
from jaxshop.shop.names import name_key

_TEMPLATES = Path(__file__).with_name("templates")
_RENAMED = {"min": "minimum", "max": "maximum", "switch": "where"}
_BINDING = {"<=": 0, ">": 0, "+": 1, "-": 1, "*": 2, "/": 2, "neg": 3}


def to_python(rule: Rule, plant: Plant | None = None) -> str:
    dispatching, routing = expand(rule.dispatching), expand(rule.routing or Rule("EARLIEST_END"))
    body = []
    for conditions, alpha, formula in branches(dispatching):
        result = f"return {number_text(alpha)}, lambda {_parameters(formula)}: {_code(formula)}"
        tests = " and ".join(map(_code, conditions))
        body.append(f"if {tests}:\n    {result}" if conditions else result)
    terminals = [
        function_lines(leaf.symbol, own.expression, " ".join(own.text.split()))
        if (own := leaf.definition)
        else function_lines(leaf.symbol, EXPRESSIONS[leaf.symbol], MEANINGS[leaf.symbol])
        for leaf in _leaves([*dispatching.postfix(), *routing.postfix()])
    ]
    numbers = [name for name, (kind, _) in FACTS.items() if kind in (Type.WHOLE, Type.REAL)]
    tested = _leaves(node for node in dispatching.postfix() if node.kind is Kind.ATTRIBUTE)
    text = str(rule).replace("\\", "\\\\").replace('"', '\\"')
    return _filled(
        "module",
        rule=_indented(textwrap.wrap(text, 92, break_long_words=False)),
        parameters=", ".join(leaf.symbol for leaf in tested),
        body=_indented(body),
        routing_parameters=_parameters(routing),
        routing=_code(routing),
        terminals="\n\n".join(map(_indented, terminals)) or "    pass",
        book=_filled("book", never=MAX_TICKS),
        links=_filled("links"),
        ahead=_filled("ahead", numbers=_literal(numbers)),
        shop=_filled("shop", never=MAX_TICKS),
        centres=_centres(plant) if plant else _filled("machines"),
        single=_filled("single").rstrip(),
    )


def _filled(template: str, **values: object) -> str:
    text = (_TEMPLATES / f"{template}.py.template").read_text(encoding="utf-8")
    return Template(text).substitute(values).rstrip() + "\n"


def _indented(lines: list[str]) -> str:
    return textwrap.indent("\n".join(lines), "    ")


def _leaves(nodes: Iterable[Rule]) -> list[Rule]:
    """The terminals and attributes among some nodes, each once."""
    named = {node.symbol: node for node in nodes if node.symbol.isupper()}
    return [named[name] for name in sorted(named)]


def _parameters(formula: Rule) -> str:
    return ", ".join([*(leaf.symbol for leaf in _leaves(formula.postfix())), "**_"])


def _code(node: Rule, at_least: int = 0) -> str:
    symbol, children = node.symbol, node.children
    binding = _BINDING.get(symbol, 4)
    if symbol in NUMBERS:
        text = f"Single({number_text(node.value)})"
    elif symbol == "neg":
        text = f"-{_code(children[0], 4)}"
    elif symbol in _BINDING:
        text = f"{_code(children[0], binding)} {symbol} {_code(children[1], binding + 1)}"
    else:
        name = _RENAMED.get(symbol, symbol)
        text = f"{name}({', '.join(map(_code, children))})" if children else symbol
    return f"({text})" if binding < at_least else text


def _literal(value: object) -> str:
    return pprint.pformat(value, width=88, compact=True, sort_dicts=False).replace("\n", "\n    ")


def _centres(plant: Plant) -> str:
    usual = _described(WorkCentre(hours=plant.hours))
    listed = {
        name_key(name): {k: v for k, v in _described(centre).items() if v != usual[k]}
        for name, centre in plant.centres.items()
    }
    return _filled("plant", usual=_literal(usual), plant=_literal(listed), hours=_filled("hours"))


def _described(centre: WorkCentre) -> dict[str, object]:
    hours = centre.hours
    return {
        "count": centre.count,
        "shifts": None if hours.shifts == ALWAYS else list(hours.shifts),
        **_dated(hours),
        "unit": {unit + 1: _dated(own) for unit, own in centre.unit_hours.items()},
        "changeover": str(centre.changeover),
        "changeovers": {
            (name_key(before), name_key(after)): str(time)
            for (before, after), time in centre.changeovers.items()
        },
    }


def _dated(hours: Hours) -> dict[str, object]:
    """The closed times and the extra shifts, sorted and merged."""
    spans = {"closed": hours.closed_from(datetime.min), "open": hours.extra_from(datetime.min)}
    return {
        key: [
            tuple(str(datetime.min + timedelta(seconds=s)) for s in span) for span in each.tolist()
        ]
        for key, each in spans.items()
    }
