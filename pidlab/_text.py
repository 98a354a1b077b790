"""Reads text files as people save them."""

import codecs
import contextlib
import re
from pathlib import Path

from pidlab._errors import InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|\xc3[\x80-\xbf]")


def read_bytes(path: Path, *, max_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_mb * 2**20 + 1)
    except OSError as error:
        reason = "it is a folder" if path.is_dir() else (error.strerror or str(error)).lower()
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if len(data) > max_mb * 2**20:
        raise InputError(f"{path}: larger than the limit of {max_mb} MB. Is it the right file?")
    return data


def read_text(path: Path, *, max_mb: int) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with any line ends turned into LF."""
    data = read_bytes(path, max_mb=max_mb)
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        if b"\0" not in data:
            line = data[: error.start].count(b"\n") + 1
            raise InputError(
                f"{path}, line {line}: the encoding cannot be told. Save the file as UTF-8."
            ) from None
        text = "\0"
    # A DOS end-of-file mark is harmless; any other NUL means a binary file.
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def refuse_overwriting(path: Path, mark: str) -> None:
    """A file that begins with `mark` is an earlier one of the same kind, and may be replaced."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if file.read(len(mark)) not in (b"", mark.encode()):
            raise InputError(f"{path} exists, and is another kind of file. Choose another name.")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has few accents in a row. Another script, or damaged UTF-8, has many.
        if _NOT_WESTERN.search(data):
            raise
        return data.decode("cp1252")
