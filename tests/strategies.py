"""Random shops and rules for property tests."""

from hypothesis import strategies as st

from jaxshop import Instance, Rule
from jaxshop.rules.named import SIMPLE_RULES
from jaxshop.rules.terminals import ATTRIBUTES, DERIVED, TERMINALS
from jaxshop.rules.tree import as_action, routed

# The extremes make overflow, NaN and subnormal results common.
_NUMBERS = st.sampled_from([0, 1, 2, 0.5, 3e38, 1e30, 1e-30, 2e-38]) | st.floats(0, 100, width=32)
_SHARES = st.sampled_from([0, 0.5, 1]) | st.floats(0, 1, width=32)


def _node(symbols, *children):
    return st.builds(Rule, st.sampled_from(symbols), st.tuples(*children))


def _number(symbol, values):
    return values.map(lambda value: Rule(symbol, value=value))


formulas = st.recursive(
    _node([*TERMINALS, *DERIVED, *SIMPLE_RULES]) | _number("constant", _NUMBERS),
    lambda inner: (
        _node(["+", "-", "*", "/"], inner, inner)
        | _node(["*", "/", "min", "max"], inner, inner)
        | _node(["neg", "neg", "abs", "sqrt", "log"], inner)
        | _node(["switch"], inner, inner, inner)
    ),
    max_leaves=8,
)
_conditions = _node(["<=", ">"], _node(list(ATTRIBUTES)), _number("threshold", _SHARES))
rules = st.recursive(
    st.builds(as_action, formulas, _SHARES),
    lambda inner: _node(["if"], _conditions, inner, inner),
    max_leaves=4,
)
routed_rules = st.builds(routed, st.none() | formulas, rules)


@st.composite
def shops(draw):
    """Jobs of unequal length that revisit machines, with releases, zero durations and ties."""
    machines, per_unit = draw(st.integers(1, 4)), draw(st.sampled_from([1, 10, 4]))
    times = st.integers(0, draw(st.sampled_from([3, 20, 10_000_000]))).map(lambda t: t / per_unit)
    route = st.lists(st.tuples(st.integers(0, machines - 1), times), min_size=1, max_size=5)
    count = draw(st.integers(1, 14))

    def each(values):
        return st.lists(values, min_size=count, max_size=count)

    return Instance.from_jobs(
        draw(each(route)),
        releases=draw(st.none() | each(times)),
        due_dates=draw(st.none() | each(st.floats(-50, 500))),
        weights=draw(st.none() | each(st.sampled_from([0, 0.5, 1, 4]))),
    )
