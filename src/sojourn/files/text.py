"""Files as text, whatever their encoding and line ends."""

from __future__ import annotations

import codecs
import os
import re
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from sojourn.errors import InputError, LimitError, in_file
from sojourn.runtime.options import spell

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949"]
# Chinese is also valid Korean and Japanese, but comes out in letters that those seldom use.
_RARE = {"cp949": "[\\u4e00-\\u9fff]", "cp932": "[\\uff61-\\uff9f]"}
_WESTERN = "cp1252"
_SAMPLE = 2**16
_WORD = re.compile(r"[A-Za-z]{0,12}[^\0-\x7f]+\w*")

# Files that were edited on two systems mix UTF-8 and Windows-1252, so this reads both at once.
_WESTERN_LETTERS = {0xDC00 + b: bytes([b]).decode(_WESTERN, "ignore") or chr(b) for b in range(128, 256)}


class Text(NamedTuple):
    """The text of a file, with `\\n` for line ends. `notes` say so if its encoding was guessed."""

    text: str
    notes: tuple[str, ...] = ()


def read_text(path: str | os.PathLike[str], *, most_bytes: int, fallback: str | None = None) -> Text:
    """Read a text file in any common encoding, as `decode` does. Accents come back composed (NFC)."""
    data = read_bytes(path, most_bytes=most_bytes)
    with in_file(os.fspath(path)):
        return decode(data, fallback=fallback)


def read_bytes(path: str | os.PathLike[str], *, most_bytes: int) -> bytes:
    """The content of a regular file of at most `most_bytes`."""
    file = os.fspath(path)
    try:
        status = os.stat(file)
        _check_regular(file, status.st_mode)
        data = b""
        if status.st_size <= most_bytes:
            with open(file, "rb") as stream:
                data = stream.read(status.st_size + 1)
                if len(data) > status.st_size:  # the file is growing, or does not know its size
                    data += stream.read(most_bytes + 1 - len(data))
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("there is no such file", remedy="Check the path.", file=file) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        remedy = "Check the path, and that you may read the file."
        raise InputError(f"cannot be read ({reason})", remedy=remedy, file=file) from None
    if max(status.st_size, len(data)) > most_bytes:
        raise LimitError(
            f"is larger than the limit of {most_bytes / 2**20:g} MB",
            remedy="Split it, or leave out what is not needed.",
            file=file,
        )
    return data


@contextmanager
def explained_by_suffix(path: object, suffixes: tuple[str, ...], cause: str, remedy: str) -> Iterator[None]:
    """Replace an error in a file whose name says that it is of another kind, such as a log for a model."""
    try:
        yield
    except InputError:
        file = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
        if not (file.lower().endswith(suffixes) and os.path.isfile(file)):
            raise
        raise InputError(cause, remedy=remedy, file=file) from None


def _check_regular(file: str, mode: int) -> None:
    if stat.S_ISDIR(mode):
        raise InputError("is a folder", remedy="Name a file in it.", file=file)
    if not stat.S_ISREG(mode):
        raise InputError(
            "is a device or a pipe, not a file", remedy="Save its content to a file first.", file=file
        )


def decode(
    data: bytes, *, encoding: str | None = None, fallback: str | None = None, advice: str = ""
) -> Text:
    """Bytes as text. `advice` tells the user what to do where the encoding is in doubt.

    `encoding` was given for this file, and `fallback` for several files, of which some may be UTF-8.
    """
    advice = advice or f"name its encoding with {spell('encoding', 'NAME')}"
    known = _marked(data) or encoding or _wide(data) or (fallback and _utf8_or(fallback, data))
    notes: tuple[str, ...] = ()
    if known:
        text = _strictly(data, known, advice)
    else:
        try:
            text = data.decode()
            notes = _note_odd_utf8(text, advice)
        except UnicodeDecodeError:
            _check_not_binary(data[:_SAMPLE].decode("latin-1"))
            text, notes = _guess(data.removeprefix(codecs.BOM_UTF8), advice)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old exports end with Ctrl-Z or padding
    _check_not_binary(text[:_SAMPLE])
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(composed(text), notes)


def composed(text: str) -> str:
    """One spelling for accented letters, which macOS stores in two parts."""
    if text.isascii() or unicodedata.is_normalized("NFC", text):
        return text
    # Normalising is quadratic in the length of a run of accents, so runs are cut.
    return re.sub(r"[\0-\u02ff]?[^\0-\u02ff]{1,500}", lambda run: unicodedata.normalize("NFC", run[0]), text)


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding).decode(encoding)
    except (LookupError, ValueError, TypeError):
        remedy = "Give a name such as utf-8, utf-16, cp1252 or shift_jis."
        raise InputError(f"unknown encoding {encoding!r}", remedy=remedy) from None


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark, which shows as a zero in every other byte."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _utf8_or(fallback: str, data: bytes) -> str:
    """Where both encodings fit the bytes, the wrong one cuts letters into pieces, or loses line ends."""
    check_encoding(fallback)
    try:
        utf8 = data.decode()
    except UnicodeError:
        return fallback
    other = data.decode(fallback, "replace")
    fits = "\ufffd" not in other and len(other) <= len(utf8) and other.count("\n") == utf8.count("\n")
    return fallback if fits else "utf-8"


def _strictly(data: bytes, encoding: str, advice: str) -> str:
    check_encoding(encoding)
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)]
        raise InputError(
            f"is not valid {encoding}",
            remedy=f"Check that the file is whole, or {advice}.",
            line=before.count(b"\n") + 1,
        ) from None


def _check_not_binary(head: str) -> None:
    controls = len(re.findall(r"[\0-\x08\x0e-\x1a]", head))
    if controls > 4 + len(head) / 20 or head.startswith(("%PDF-", "PK\x03\x04", "\x1f\x8b")):
        raise InputError("is not a text file", remedy="Unpack it if it is packed, or save it as plain text.")


def _guess(data: bytes, advice: str) -> tuple[str, tuple[str, ...]]:
    escaped = data.decode("utf-8", "surrogateescape")
    runs = [run[0] for run in islice(re.finditer(r"[\udc80-\udcff]+", escaped), 2000)]
    guess = None if _looks_western(escaped, runs) else _other_script(data)
    name, text = guess or (_WESTERN, escaped.translate(_WESTERN_LETTERS))
    first = escaped.index(runs[0])
    line = escaped.count("\n", 0, first)
    words = _WORD.search(text.split("\n", line + 1)[line])
    example = f", which gives {words[0][:20]!r} on line {line + 1}" if words else ""
    if words and name in _RARE:  # a few words of Chinese fit Korean and Japanese just as well
        chinese = words[0][:20].encode(name).decode("gbk", "replace")
        example += "" if "\ufffd" in chinese else f" (gbk would give {chinese!r})"
    return text, (f"The file is not UTF-8. It was read as {name}{example}; if that is wrong, {advice}.",)


def _note_odd_utf8(text: str, advice: str) -> tuple[str, ...]:
    """A word or two of Chinese can be valid UTF-8 by chance, but then comes out in a mixture of alphabets."""
    if not text.isascii() and not re.search("[^\0-\u07ff]", text[:_SAMPLE]):
        for run in re.findall("[\x80-\u07ff]{2,}", composed(text[:_SAMPLE]))[:20]:
            alphabets = {
                unicodedata.name(letter, "?")[:4] for letter in run if letter > "\u024f" or letter.isalpha()
            }
            if len(alphabets) > 1 and max(run) > "\u024f":
                return (f"The file was read as UTF-8, which gives {run[:20]!r}; if that is wrong, {advice}.",)
    return ()


def _looks_western(escaped: str, runs: list[str]) -> bool:
    """Western accents stand alone among ASCII letters; in other scripts whole words are not ASCII."""
    invalid = "".join(runs)
    found = list(islice(re.finditer(r"([A-Za-z]?)([^\0-\x7f]+)", escaped), 2000))
    accents = sum(len(run[2]) <= (3 if run[1] else 1) for run in found)
    mostly_utf8 = 4 * len(invalid) < sum(len(run[2]) for run in found)
    # Half of a Japanese letter may be ASCII too, but its other half is a byte that is rare in the West.
    japanese = 4 * len(re.findall(r"[\udc81-\udc83\udc88-\udc90]", invalid)) >= max(len(invalid), 8)
    return mostly_utf8 or (accents >= 0.8 * len(found) and not japanese)


def _other_script(data: bytes) -> tuple[str, str] | None:
    from charset_normalizer import from_bytes

    # The detector does better on the words alone than on a table that is mostly digits.
    words = (word[0] for word in islice(re.finditer(rb"[\x80-\xff][\x40-\xff]*", data), 5000))
    sample = b" ".join(dict.fromkeys(words))[:_SAMPLE]
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    for match in sorted(matches, key=lambda each: bool(re.search(_RARE.get(each.encoding, "\0"), str(each)))):
        try:
            return match.encoding, data.decode(match.encoding)
        except UnicodeDecodeError:
            continue
    return None
