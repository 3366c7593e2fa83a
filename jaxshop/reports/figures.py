"""Saving figures. Nothing here touches pyplot or its global state."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from jaxshop.files import output_kind, write_atomically

FORMATS = ("png", "svg", "pdf")

logger = logging.getLogger("jaxshop")


def figure_format(path: str | os.PathLike[str]) -> str:
    return output_kind(path, FORMATS, "a picture")


@contextmanager
def no_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each character that its font lacks. `save_figure` says it once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _lacking(characters: set[str], font_file: str) -> set[str]:
    font = font_manager.get_font(font_file)
    return {character for character in characters if not font.get_char_index(ord(character))}


def _add_fonts(figure: Figure) -> set[str]:
    """Let installed fonts draw what the usual one lacks. Returns the characters that none has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    characters = {c for text in texts for c in text.get_text() if not c.isspace()}
    lacking = _lacking(characters, font_manager.findfont(font_manager.FontProperties()))
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_plain = font.style == "normal" and font.weight in (400, "normal")
        if lacking and is_plain and not font.name.replace(" ", "").startswith("LastResort"):
            with suppress(OSError, RuntimeError):  # removed or damaged since it was listed
                if (left := _lacking(lacking, font.fname)) != lacking:
                    families.append(font.name)
                    lacking = left
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return lacking


class Picture(Figure):
    """A figure that a notebook shows. It shows a plain one only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        _add_fonts(self)
        with no_glyph_warnings():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    buffer, kind = io.BytesIO(), figure_format(path)
    if lacking := _add_fonts(figure):
        logger.warning(
            "%s: Matplotlib knows no font with %s, so it draws boxes. "
            "The Noto fonts have most scripts.",
            os.fspath(path),
            " ".join(sorted(lacking)[:5]),
        )
    with no_glyph_warnings():
        figure.savefig(buffer, format=kind, dpi=120)
    write_atomically(Path(path), buffer.getvalue())
