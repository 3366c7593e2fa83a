"""What `FusedWriter` writes, beside what the shared source needs."""

from typing import Any


def alike_terminal(shop: Any, code: int, machine: int, now: int) -> Any: ...
def note_terms(shop: Any, machine: int, now: int) -> None: ...
