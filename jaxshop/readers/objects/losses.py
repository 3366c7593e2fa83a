"""What cannot be carried from one library to another."""

from collections.abc import Callable

import numpy as np

from jaxshop.errors import InputError


class Losses:
    """Gathers features, each with the first place that has it, so that one error names them all."""

    def __init__(self, subject: str, target: str) -> None:
        self._opening = f"{subject} cannot be carried over to {target}, which has no place for"
        self._places: dict[str, str] = {}

    def add(self, feature: str, place: str) -> None:
        self._places.setdefault(feature, place)

    def add_first(self, feature: str, marks: np.ndarray, name: Callable[[int], str]) -> None:
        if np.any(marks):
            self.add(feature, name(int(np.argmax(marks))))

    def refuse(self) -> None:
        """Raise an InputError if there are any."""
        if self._places:
            found = "; ".join(f"{feature} ({place})" for feature, place in self._places.items())
            raise InputError(f"{self._opening}: {found}.")
