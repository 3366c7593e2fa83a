"""Numbers as people write them, read exactly."""

import re
from collections.abc import Iterable
from fractions import Fraction

Exact = int | Fraction

_PLAIN = re.compile(r"([+-]?)(\d{0,30})(?:\.(\d{0,40}))?(?:[eE]([+-]?\d{1,2}))?", re.ASCII)
_GROUPED = {
    decimal: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other} '’\xa0\u202f])\d{{3}}(?:\1\d{{3}})*(?:[{decimal}]\d*)?"
    )
    for decimal, other in (".,", ",.")
}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(text: str, decimal: str = ".") -> Exact | None:
    """The value of a number, or None if `text` is none.

    >>> parse_number("1.234,5", ","), parse_number("2e3"), parse_number("1,5")
    (Fraction(2469, 2), 2000, None)
    """
    if text.isascii() and text.isdigit() and len(text) <= 30:
        return int(text)
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == "," and "." in text:
        return None
    parts = _PLAIN.fullmatch(text.replace(decimal, ".").replace("−", "-"))
    if not parts or not (parts[2] or parts[3]):
        return None
    decimals = parts[3] or ""
    digits, exponent = int(parts[1] + parts[2] + decimals), int(parts[4] or 0) - len(decimals)
    return int(digits * 10**exponent) if exponent >= 0 else Fraction(digits, 10**-exponent)


def decimal_marks(texts: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """For "." and ",": a text in which it must be the decimal mark, and one in which it may be.

    >>> decimal_marks(["7", "1,5", "1.250"])
    ({',': '1,5'}, {'.': '1.250'})
    """
    sure: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for text in texts:
        if "." not in text and "," not in text:
            continue
        if _EITHER.fullmatch(text):
            unsure.setdefault(text[-4], text)
        elif text.count(".") + text.count(",") > 1 or not sure.keys() & set(text):
            marks = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(marks) == 1:
                sure.setdefault(marks[0], text)
    return sure, unsure


def parse_clock(text: str) -> Exact | None:
    """The seconds in a duration written H:MM or H:MM:SS."""
    parts = re.fullmatch(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?", text, re.ASCII)
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + Fraction(parts[3] or 0) if parts else None
