"""What the files that both native kernels share need of each, and what their writers add."""

from typing import Any

from jaxshop.engines.native.kernel.memory import Arrays

REGISTER_SIZE = 0


def states_of(arrays: Arrays, lane: Any) -> Any:
    """The array in which a lane has its state."""


def note_of(states: Any, lane: Any, note: int) -> Any: ...
def set_note(states: Any, lane: int, note: int, value: int) -> None: ...
def records_of(arrays: Arrays, machines: Any) -> int: ...
def registers_of(shop: Any) -> Any: ...
def constant(shop: Any, number: int, like: Any) -> Any:
    """In a vector `like` this one. In lanes, that says which lane each element belongs to."""


def operand(shop: Any, code: int, number: int, like: Any) -> Any:
    """A `register` or a `constant`, of the rule whose `code` begins at a word."""


def alike_terminal(shop: Any, *arguments: Any) -> Any: ...
def option_terminal(shop: Any, *arguments: Any) -> Any: ...
def terms_of(shop: Any, *arguments: Any) -> Any: ...
def walk(shop: Any, *arguments: Any) -> None: ...
def walk_bit(shop: Any, *arguments: Any) -> int: ...
