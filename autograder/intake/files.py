"""The files in a folder or zip, read within limits. Nothing is ever unpacked onto the disk."""

import contextlib
import io
import os
import re
import stat
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO

MEGABYTE = 2**20
MAX_FILE = 200 * MEGABYTE
MAX_UNPACKED = 500 * MEGABYTE  # for one student
MAX_FILES = 5000  # for one student
MAX_NESTING = 4  # zips within one student's submission

_LITTER = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini"}
_READ_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Unusable(Exception):
    """A file that cannot be graded. `cause` is its status; the message gives the detail."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


@dataclass(frozen=True)
class File:
    """A file that has not been read yet. `given` is its name before an LMS added to it."""

    parts: tuple[str, ...]
    size: int
    modified: float
    open: Callable[[], IO[bytes]]
    zipped: bool = False
    given: str = ""

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def own_name(self) -> str:
        return self.given or self.name

    def read(self, count: int | None = None) -> bytes:
        """The first `count` bytes, or all of them."""
        if count is None and self.size > MAX_FILE:
            raise Unusable("too large", f"{self.name} is over {MAX_FILE // MEGABYTE} MB")
        try:
            with self.open() as stream:
                return stream.read(self.size + 1 if count is None else count)
        except _READ_ERRORS as error:
            raise Unusable("unreadable", f"{self.name} cannot be read ({error})") from error


@contextlib.contextmanager
def open_download(path: Path) -> Iterator[list[File]]:
    """List a folder, a zip or a single notebook. The files can be read until the block ends."""
    if path.is_dir():
        yield list(_walk(path))
    elif not path.is_file():
        raise ValueError(f"there is no folder or file at {path}")
    elif path.suffix.lower() == ".ipynb":
        yield [_on_disk(path.resolve(), (path.name,), path.resolve().parent)]
    else:
        try:
            archive = zipfile.ZipFile(path)
        except _READ_ERRORS as error:
            raise ValueError(
                f"{path} is not a folder, a notebook or a whole zip file ({error}); "
                "if the download was interrupted, download it again"
            ) from error
        with archive:
            yield _members(archive)


def unzip(file: File) -> list[File]:
    """The files in a zip that a student handed in."""
    try:
        members = _members(zipfile.ZipFile(io.BytesIO(file.read())))
    except _READ_ERRORS as error:
        raise Unusable("unreadable", f"{file.name} is a damaged zip file") from error
    return [replace(member, parts=file.parts + member.parts) for member in members]


def _is_litter(part: str) -> bool:
    return part.startswith(".") or part.lower() in _LITTER


def _clean(name: str) -> str:
    """One spelling for a name, however the system that saved it encodes accents."""
    raw = name.encode(errors="surrogateescape")
    try:
        return unicodedata.normalize("NFC", raw.decode())
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _refuse(detail: str) -> IO[bytes]:
    raise Unusable("unreadable", detail)


def _walk(root: Path) -> Iterator[File]:
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(name for name in folders if not _is_litter(name))
        links = [name for name in folders if Path(folder, name).is_symlink()]
        names = sorted(name for name in names + links if not _is_litter(name))
        for name in names:
            path = Path(folder, name)
            yield _on_disk(path, path.relative_to(root).parts, root.resolve())
        if not names and not folders and Path(folder).parent == root:
            yield File((_clean(Path(folder).name), "the folder"), 0, 0, io.BytesIO)


def _on_disk(path: Path, parts: tuple[str, ...], root: Path) -> File:
    parts = tuple(map(_clean, parts))
    # A link unpacked from a student's archive could point at the solutions.
    if not path.is_file() or not path.resolve().is_relative_to(root):
        detail = f"{parts[-1]} is a link or a device; put the file itself in the folder"
        return File(parts, 1, 0, partial(_refuse, detail))
    info = path.stat()
    return File(parts, info.st_size, info.st_mtime, lambda: path.open("rb"))


def _members(archive: zipfile.ZipFile) -> list[File]:
    files = []
    for info in archive.infolist():
        name = info.filename
        if not info.flag_bits & 0x800:  # many tools write UTF-8 names without saying so
            with contextlib.suppress(UnicodeError):
                name = name.encode("cp437").decode()
        parts = tuple(part for part in re.split(r"[/\\]", _clean(name)) if part.strip("."))
        if name.endswith(("/", "\\")) or not parts or any(map(_is_litter, parts)):
            continue
        opener: Callable[[], IO[bytes]] = partial(archive.open, info)
        if info.flag_bits & 1:
            opener = partial(_refuse, f"{parts[-1]} is protected by a password")
        elif stat.S_ISLNK(info.external_attr >> 16):
            opener = partial(_refuse, f"{parts[-1]} is a link, not a file")
        elif info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile cannot bound the memory that the other methods take to unpack.
            opener = partial(_refuse, f"{parts[-1]} is not compressed in the standard zip way")
        try:
            modified = datetime(*info.date_time).timestamp()
        except ValueError:
            modified = 0
        files.append(File(parts, info.file_size, modified, opener, zipped=True))
    return files
