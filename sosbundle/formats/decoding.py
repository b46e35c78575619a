"""From a file or bytes to text, however it was saved."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from sosbundle.errors import InputError, TooLargeError
from sosbundle.runtime.memory import format_bytes, require_memory

MOST_UNPACKED_BYTES = 2**29
COPIES = 4  # of a file that are in memory at once while it is decoded

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path), str(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path was expected, not a {type(path).__name__}")
    try:
        file = Path(os.path.expanduser(path))
        if file.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        require_memory(COPIES * file.stat().st_size, f"reading {path}")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {str(path)[:200]}: {error.strerror}") from None


def decode(data: bytes, source: str) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252, gzipped or not.

    `source` names the data in error messages.
    """
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(data, source)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding).rstrip("\x1a")  # the end-of-file mark of DOS
        except UnicodeDecodeError:
            continue
        if not _CONTROL.search(text):
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{source} is not a text file in UTF-8, UTF-16 or Windows-1252")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:  # in UTF-16, every other byte of ASCII text is zero
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252"]


def _unpack(data: bytes, source: str) -> bytes:
    pieces, size = [], 0
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while piece := stream.read(2**24):
                pieces.append(piece)
                size += len(piece)
                if size > MOST_UNPACKED_BYTES:
                    limit = format_bytes(MOST_UNPACKED_BYTES)
                    raise TooLargeError(f"{source} unpacks to more than the limit of {limit}")
                require_memory(COPIES * size, f"unpacking {source}")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source} is a damaged gzip file: {error}") from None
    return b"".join(pieces)
