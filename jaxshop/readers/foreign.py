"""What is not read: saying what a file seems to be, and showing a layout that works."""

import io
import re
import zipfile
from collections.abc import Sequence

from jaxshop.errors import InputError
from jaxshop.readers.table import listed

ZIP = b"PK\x03\x04"

_EXAMPLE = """A table with a row for each operation works, as .csv or .xlsx:

    job,machine,duration
    K1,Saw,4
    K1,Lathe,7
    K2,Lathe,3"""
_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or .csv",
    b"\x1f\x8b": "a gzip file. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"%PDF": "a PDF, not a table. Export the data as .xlsx or .csv",
    b"PAR1": "a Parquet file. Load it with pandas and pass the DataFrame, or save it as .csv",
    b"SQLite format 3": "an SQLite database. Export the table as .csv",
    b"\x93NUMPY": "a NumPy array. In Python, build the shop with Instance.from_jobs",
    b"\x80\x04\x95": "a Python pickle, which is never loaded, since it can run code",
    b"\x80\x05\x95": "a Python pickle, which is never loaded, since it can run code",
}
_ZIP_MEMBERS = {
    "content.xml": "an OpenDocument file. Save it as .xlsx or .csv",
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx or .csv",
    "word/document.xml": "a Word document. Copy its table to a spreadsheet",
    "Index/Document.iwa": "a Numbers document. Export it as .xlsx or .csv",
}
_TEXTS = {
    r"^\s*Job:.*\n(.*\n){0,9}\s*Oper:": "a job file of LEKIN",
    r"^\s*\w+\s*=\s*(\[\||array\dd\()": "MiniZinc data (.dzn)",
    r"^\s*(param|set)\s+\w+.*:=": "AMPL data",
    r"^\s*\w+\s*=[^;=]*;\s*$": "the data of a MiniZinc or OPL model",
    r"\A\s*<(!doctype html|html|table)": "a web page, perhaps one that was saved as .xls",
    r"\A\s*<[?\w]": "XML",
    r"^\s*\w+\s*=\s*[\[{(]|\[\s*\(\s*\d": "Python code. In JSON, the same lists take [ ] for ( )",
    r"^PRECEDENCE RELATIONS": "a project of PSPLIB, which is no job shop",
    r"^\s*- \w+: ": "YAML",
}


def refusal(place: str, cause: str, block: str = "") -> InputError:
    """An error that ends with a layout that works. A `block` of lines stands before that."""
    between = f":\n\n{block}\n\n" if block else ". "
    return InputError(f"{place}: {cause}{between}{_EXAMPLE}")


def refuse_binary(content: bytes, place: str) -> None:
    """Raise an InputError if the first bytes are those of a kind of file that is not read."""
    for mark, what in _BINARY.items():
        if content.startswith(mark):
            raise refusal(place, f"this is {what}")
    if not content.startswith(ZIP) or not zipfile.is_zipfile(io.BytesIO(content)):
        return
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return
    for member, what in _ZIP_MEMBERS.items():
        if member in members:
            raise refusal(place, f"this is {what}")
    if "[Content_Types].xml" not in members:
        raise refusal(place, f"this is a zip archive of {listed(members, 3)}. Unpack it first")


def refuse_text(
    text: str, place: str, headers: Sequence[str] | None = None, named: int = 0
) -> None:
    """Raise an InputError if text is in another program's language, or is no table.

    `headers` are those of its likeliest table, and `named` of them are job, machine or duration.
    """
    head = "\n".join(line[:300] for line in text[:20_000].split("\n"))
    for pattern, what in _TEXTS.items():
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            raise refusal(place, f"this is not read: it seems to be {what}")
    if headers is None or named:
        return
    if not any(character.isalpha() for header in headers for character in header):
        raise refusal(
            place,
            "this seems to be numbers with no header. The standard text format begins with a line "
            "JOBS MACHINES, followed by a line of machine and duration pairs for each job",
        )
    if len(headers) < 3:
        raise refusal(place, "this seems to be plain text, and neither a table nor a benchmark")
