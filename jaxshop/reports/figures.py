"""Saving figures. Nothing here touches pyplot or its global state."""

import io
import os
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from jaxshop.errors import InputError
from jaxshop.files import write_atomically

FORMATS = ("png", "svg", "pdf")


def figure_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix[1:].lower()
    if suffix not in FORMATS:
        raise InputError(f"{os.fspath(path)}: a picture's name must end in .png, .svg or .pdf.")
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=figure_format(path), dpi=120)
    write_atomically(Path(path), buffer.getvalue())
