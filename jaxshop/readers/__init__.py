"""Reading instances. A file's layout is told from its content; each has a file in `layouts`."""

from pathlib import Path

import pandas as pd

from jaxshop.readers.document import Document
from jaxshop.readers.layouts import read_document
from jaxshop.readers.options import Reading
from jaxshop.readers.sheets import frame_table
from jaxshop.shop.instance import Instance

__all__ = ["Reading", "read_file", "read_frame"]


def read_file(path: Path, reading: Reading) -> list[Instance]:
    """All the instances in a file."""
    return read_document(Document.open(path, reading))


def read_frame(frame: pd.DataFrame, reading: Reading) -> list[Instance]:
    """The instances in a DataFrame, which may have the layout of any table."""
    return read_document(Document("DataFrame", "shop", reading, given_table=frame_table(frame)))
