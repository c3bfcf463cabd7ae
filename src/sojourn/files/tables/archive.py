"""The XML parts of a zipped workbook, within the limits on size."""

from __future__ import annotations

import copy
import io
import zipfile
from collections.abc import Callable
from xml.parsers import expat

from sojourn import limits
from sojourn.files.tables.sheet_info import too_large

Attributes = dict[str, str]
_ALWAYS_ALLOWED = 16 * 2**20


class Archive:
    """An .xlsx or .ods file. `parts` has the names of its parts in lower case."""

    def __init__(self, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self.parts = {name.lower().replace("\\", "/"): name for name in self._zip.namelist()}
        self._check_unpacked_size(len(data))

    def _check_unpacked_size(self, packed: int) -> None:
        """Unpack every part and count, since the sizes that a zip file states need not be true."""
        most = min(limits.WORKBOOK_BYTES, max(_ALWAYS_ALLOWED, limits.WORKBOOK_PACKING * packed))
        size = 0
        for entry in map(copy.copy, self._zip.infolist()):
            entry.file_size = 2 * limits.WORKBOOK_BYTES
            with self._zip.open(entry) as stream:
                while block := stream.read(2**20):
                    size += len(block)
                    if size > most:
                        raise too_large(f"unpacks to more than {most / 2**20:.0f} MB, the limit for its size")

    def elements(self, part: str, tag: str) -> list[Attributes]:
        found: list[Attributes] = []
        self.parse(part, lambda name, entry: found.append(entry) if name.split(":")[-1] == tag else None)
        return found

    def parse(
        self, part: str, start: Callable[[str, Attributes], None], text: Callable[[str], None] | None = None
    ) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = start
        parser.CharacterDataHandler = text
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self._zip.open(self.parts[part]) as stream:
            while block := stream.read(2**22):
                parser.Parse(block)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares XML entities")
