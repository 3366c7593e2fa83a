"""The OR-Library: prose, and instances in the standard format below "instance NAME" and "+++"."""

import re

from jaxshop.errors import InputError
from jaxshop.readers.document import Document
from jaxshop.readers.layouts.standard import read_block
from jaxshop.readers.text import HEAD, SIZES, Block, lines_of
from jaxshop.shop.instance import Instance

RANK = 30

_NAMED = re.compile(r"^[ \t]*instance[ \t]+(\S+)[ \t]*\n\s*\+{3}", re.MULTILINE | re.IGNORECASE)


def read(document: Document) -> list[Instance] | None:
    text, place = document.text, document.place
    if not _NAMED.search(text, 0, HEAD):
        return None
    titles = list(_NAMED.finditer(text))
    instances, first = [], 1 + text.count("\n", 0, titles[0].start())
    for title, end in zip(titles, [t.start() for t in titles[1:]] + [len(text)], strict=True):
        part = text[title.start() : end]
        lines = lines_of(part, first)
        head = next((line for line in lines if SIZES.fullmatch(line.text)), None)
        if head is None:
            raise InputError(
                f"{place}: {title[1]} has no line with its numbers of jobs and machines."
            )
        instances.append(read_block(Block(place, title[1], head), lines, part))
        first += part.count("\n")
    return instances
