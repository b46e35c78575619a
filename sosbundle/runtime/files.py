"""Reading a whole file, and writing one so that it is never seen half written."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

from sosbundle.errors import InputError
from sosbundle.runtime.memory import require_memory

COPIES = 4  # of a file that are in memory at once while it is decoded


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        file = _as_file(path)
        require_memory(COPIES * file.stat().st_size, f"reading {path}")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {str(path)[:200]}: {error.strerror}") from None


def write_atomically(path: str | os.PathLike[str], content: Iterable[str] | bytes) -> None:
    """Write bytes or pieces of text. If that fails, what was at the path is still there."""
    pieces = [content] if isinstance(content, bytes) else (text.encode() for text in content)
    try:
        file = _as_file(path)
        if file.exists() and not file.is_file():  # a pipe or a device must not be replaced
            with file.open("wb") as stream:
                stream.writelines(pieces)
        else:
            _replace(Path(os.path.realpath(file)), pieces)
    except OSError as error:
        raise InputError(f"cannot write {str(path)[:200]}: {error.strerror}") from None


def _replace(file: Path, pieces: Iterable[bytes]) -> None:
    draft = file.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            if file.exists():
                shutil.copymode(file, draft)
            stream.writelines(pieces)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _as_file(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path was expected, not a {type(path).__name__}")
    if "\0" in (name := os.fsdecode(path)):
        raise InputError(f"the path {name[:200]!r} holds a null character")
    if (file := Path(os.path.expanduser(name))).is_dir():
        raise InputError(f"{path} is a folder, not a file")
    return file
