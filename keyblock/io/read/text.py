"""Finding a user's file and decoding it. Every reader starts here."""

import codecs
import difflib
import os
from pathlib import Path

from keyblock.core.errors import InputError

# UTF-32 comes first, as its mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def locate(folder: Path, name: str) -> Path:
    """Return the file that a model names, relative to the model's folder. Either kind of slash will do."""
    if any(ord(letter) < 32 for letter in name):
        raise InputError(f"the path {name!r} holds an escape; write paths with / or in single quotes")
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / os.path.expanduser(name.replace("\\", "/"))


def read_bytes(path: Path, count: int = -1) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(count)
    except FileNotFoundError:
        names = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        nearest = difflib.get_close_matches(path.name, names, n=1, cutoff=0.8)
        raise InputError(f"{path}: no such file" + (f"; did you mean {nearest[0]!r}?" if nearest else "")) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not data:
        raise InputError(f"{path}: the file is empty")
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: this is a Git LFS pointer, not the file itself; run git lfs pull")
    return data


def count_in(path: Path, mark: bytes, enough: int) -> int:
    """Return how often `mark` occurs, counted block by block until past `enough`; 0 for a file too small for that."""
    count, tail = 0, b""
    if path.stat().st_size > enough * len(mark):
        with path.open("rb") as stream:
            while count <= enough and (block := stream.read(1 << 22)):
                count += (tail + block).count(mark)
                tail = block[len(block) - len(mark) + 1 :]
    return count


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the text, with "\\n" ending its lines.

    Text that is not Unicode is read as Windows-1252 unless `encoding` is given. Digits and separators are the same in
    every usual code page, so only names can come out wrong.
    """
    data = read_bytes(path)
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}") from None
    except UnicodeError:
        if encoding or marked not in (None, "utf-8-sig"):
            raise InputError(f"{path}: the text is not valid {marked or encoding}") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\x00")  # the end-of-file mark and padding of old programs
    if "\x00" in text:
        raise InputError(f"{path}: expected text, but the file is binary")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def first_text(path: Path, count: int = 4096) -> str:
    """Return the start of a file as text, to tell its format by."""
    data = read_bytes(path, count)
    return data.decode(_marked_encoding(data) or "utf-8", errors="replace")


def is_unicode(path: Path) -> bool:
    data = read_bytes(path)
    return bool(_marked_encoding(data)) or data.decode(errors="ignore").encode() == data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each Latin letter.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in letters:
            return encoding
    return None
