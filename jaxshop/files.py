"""Files: reading text in any usual encoding, and storing things so that nothing is lost."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from jaxshop.errors import InputError, warn

MAX_FILE_BYTES = 256 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
]
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\ud800-\udfff\ufffe\uffff]")

logger = logging.getLogger("jaxshop")


def printable(text: str) -> str:
    """`text` with � for each character that a terminal would obey, or that XML forbids.

    >>> printable("K1\\x1b[2J")
    'K1�[2J'
    """
    return _UNPRINTABLE.sub("\ufffd", text)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    too_large = InputError(f"{path}: the file is too large (the limit is {limit / 2**20:g} MiB).")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > limit:
        raise too_large
    return content


def decode(content: bytes, place: str, encoding: str | None = None) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = encoding or _encoding(content, place)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{place}: unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"{place}, line {line}: this is not {encoding} text.") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{place}: this is not a text file.")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes, place: str) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 3 and others.count(0) < len(others) / 20:
            return encoding
    # UTF-8 with a stray byte is still UTF-8, and is better refused than read as a code page.
    text = content.decode(errors="replace")
    if text.isascii() or 2 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    # A code page cannot be told for sure. It changes only names, but the user should know.
    encoding = _code_page(content)
    warn(
        "%s is not UTF-8, and is read as %s. If names look wrong, pass --encoding.", place, encoding
    )
    return encoding


def _code_page(content: bytes) -> str:
    """Western text has an accent here and there; other scripts have whole words outside ASCII."""
    import charset_normalizer

    sample = content[:200_000]
    flags = bytes(byte >> 7 for byte in sample)
    if 3 * flags.count(b"\1\1\1") < flags.count(1) / 2:
        with suppress(UnicodeDecodeError):
            if not set(content.decode("cp1252")) & set("¹³¥£¯¿Œœ\x8d\x8f"):
                return "cp1252"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return guess.encoding if guess else "latin-1"


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), str(path))


def output_kind(path: str | os.PathLike[str], kinds: Sequence[str], what: str) -> str:
    """The extension of a file that is to be written, or an InputError if it cannot be.

    Args:
        path: The file. Nothing is created.
        kinds: The extensions that will do, with "" if a name may have none.
        what: What the file holds, for the message.

    >>> output_kind("plan.CSV", ("csv", "xlsx"), "a schedule")
    'csv'
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a directory. Give the name of a file.")
    kind = path.suffix[1:].lower()
    if kind not in kinds:
        *others, last = (f".{each}" for each in kinds if each)
        listed = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{path}: the name of {what} must end in {listed}.")
    if path.exists() and not path.is_file():  # a pipe or a device
        return kind
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{path} cannot be written, since {folder} is a file.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path} cannot be written, since {folder} is read-only.")
    return kind


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content`, or leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(data)
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_around_lock(path: Path, content: str) -> None:
    """Write a table that the user may be looking at, and that must not stop the work.

    Excel locks the files that it has open. Until it lets go, NAME.new.csv stands in for NAME.csv.
    """
    stand_in = path.with_suffix(f".new{path.suffix}")
    try:
        write_atomically(path, content)
    except PermissionError:
        if not stand_in.exists():
            logger.warning("%s is open in another program, so %s is written.", path, stand_in.name)
        with suppress(PermissionError) if stand_in.exists() else nullcontext():
            write_atomically(stand_in, content)
    else:
        with suppress(OSError):
            stand_in.unlink()


@contextmanager
def sole_use(folder: Path) -> Iterator[None]:
    """Keep other jaxshop processes out of a folder. The lock ends with the process that has it."""
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder} is in use by another jaxshop process.") from None
    try:
        yield
    finally:
        lock.release()


def check_version(found: object, newest: int, place: str) -> None:
    """Refuse a stored format that this release does not know."""
    if found not in range(1, newest + 1):
        raise InputError(
            f"{place}: the format version is {found}, and this jaxshop reads up to {newest}. "
            "Upgrade jaxshop."
        )
