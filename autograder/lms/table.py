"""A gradebook file as people save it, read so that it can be written back in the same form."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

MAX_BYTES = 50 * 2**20

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac-roman"]
_CODE_PAGES += ["cp932", "cp936", "cp949", "utf-8"]  # the last, if only a few bytes are stray
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-8": codecs.BOM_UTF8,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}


@dataclass
class Table:
    """Rows of text, with all that it takes to write them as they came."""

    path: Path
    rows: list[list[str]]
    delimiter: str
    encoding: str
    mark: bytes
    newline: str
    quote_all: bool
    preamble: str

    def spellings(self, text: str) -> set[str]:
        """What a cell may really say, since a file does not name its legacy code page."""
        if self.encoding != "cp1252":
            return {text}
        raw = text.encode(self.encoding, "surrogateescape")
        readings = {raw.decode(page, "replace") for page in _CODE_PAGES}
        return {reading for reading in readings if "\ufffd" not in reading}

    def check_widths(self, header: list[str], rows: list[list[str]]) -> None:
        """A stray separator or quote would put a mark in the wrong column or swallow a student."""
        for row in rows:
            if any(map(str.strip, row[len(header) :])):
                raise ValueError(
                    f"{self.path}: row {self.rows.index(row) + 1} has more cells than the header; "
                    f"export the file again, or put quotes round cells that hold {self.delimiter!r}"
                )

    def to_bytes(self) -> bytes:
        text = io.StringIO(newline="")
        text.write(self.preamble)
        quoting: Literal[0, 1] = csv.QUOTE_ALL if self.quote_all else csv.QUOTE_MINIMAL
        for row in self.rows:
            line = io.StringIO(newline="")  # its own line ending makes it quote both CR and LF
            csv.writer(line, delimiter=self.delimiter, quoting=quoting).writerow(row)
            text.write(line.getvalue().removesuffix("\r\n") + self.newline)
        return self.mark + text.getvalue().encode(self.encoding, "surrogateescape")


def readings(path: Path) -> Iterator[Table]:
    """The file as split at each separator in turn. The header shows which one is right."""
    if not path.is_file():
        raise ValueError(f"there is no file at {path}")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is over {MAX_BYTES // 2**20} MB, too large for a gradebook file")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or a zip; export the gradebook as CSV")
    text, encoding, mark = _decode(data, path)
    text = text.rstrip("\x1a\x00")
    if not text.strip():
        raise ValueError(f"{path} is empty")
    hint = re.match(r'(?i)\ufeff*(?:"?sep=(.)"?[,;\t]*(?:\r\n?|\n))?', text)
    assert hint is not None
    text = text[hint.end() :]
    ending = re.search(r"\r*\n|\r", text)
    newline = ending[0][-2:] if ending else "\r\n"
    for delimiter in hint[1] or ",;\t|":
        lines = io.StringIO(text.replace("\r\r\n", "\r\n"), newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=f'{delimiter} "' in text)
        try:
            rows = list(reader)
        except csv.Error as error:
            raise ValueError(f"{path}, line {reader.line_num}: {error}") from error
        quoted = delimiter.join(f'"{cell}"' for cell in rows[0]) if rows else ""
        quote_all = bool(quoted) and text.startswith(quoted)
        yield Table(path, rows, delimiter, encoding, mark, newline, quote_all, hint[0])


def _decode(data: bytes, path: Path) -> tuple[str, str, bytes]:
    encoding = next((name for name, mark in _MARKS.items() if data.startswith(mark)), None)
    mark = _MARKS[encoding] if encoding else b""
    encoding = encoding or json.detect_encoding(data)  # finds UTF-16 by its zero bytes
    try:
        return data[len(mark) :].decode(encoding), encoding, mark
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{path} is damaged {encoding} text ({error.reason})") from error
    # Whichever code page it really is, every byte is written back unchanged.
    return data[len(mark) :].decode("cp1252", "surrogateescape"), "cp1252", mark
