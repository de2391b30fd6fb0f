"""Whose file is whose, in a plain folder or in the download of an LMS."""

import contextlib
import hashlib
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from autograder.intake.files import File, Unusable
from autograder.lms import systems
from autograder.lms.system import PLAIN, Entry, Student
from autograder.lms.text import fold

_COPY_NUMBER = re.compile(r"(?: ?\((\d{1,4})\)|-(?:Copy)?(\d{1,2}))$")


@dataclass
class Upload:
    """All that one student handed in. Each file has its attempt: larger is later."""

    student: Student
    files: list[tuple[float, File]] = field(default_factory=list)


def group_by_student(files: list[File]) -> list[Upload]:
    """Recognise the layout of a download and sort its files by student."""
    # A download may come with a table of contents.
    files = [file for file in _unwrap(files) if file.parts != ("index.html",)]
    system, entries = _recognise(files)
    owned: dict[str, list[tuple[str, Entry, File]]] = defaultdict(list)
    names: dict[str, set[str]] = defaultdict(set)
    for entry in entries.values():
        names[entry.key].add(fold(entry.name))
    for file in files:
        head = file.parts[0]
        entry = entries.get(head) or Entry(head if len(file.parts) > 1 else _stem(head))
        owner = safe_id(entry.key)
        if entry.name and len(names[entry.key] - {""}) > 1:  # a number that is no id after all
            owner = safe_id(f"{entry.key} {entry.name}")
        owned[owner].append((system if head in entries else PLAIN, entry, file))
    return _keep_apart([_upload(owner, owned[owner]) for owner in sorted(owned)])


def _upload(owner: str, owned: list[tuple[str, Entry, File]]) -> Upload:
    system, first, _ = min(owned, key=lambda each: (each[0] == PLAIN, not each[1].name))
    late = any(entry.late for _, entry, _ in owned)
    upload = Upload(Student(owner, first.key, first.name.strip(), system, late, first.task))
    # One attempt of unknown age leaves the order of them all unknown.
    ordered = all(entry.attempt is not None for _, entry, _ in owned)
    for source, entry, file in owned:
        if source != PLAIN:  # the file's time is that of the download
            file = replace(file, modified=0, given=entry.file * (len(file.parts) == 1))
        if not entry.receipt:
            upload.files.append(((entry.attempt or 0) if ordered else 0, file))
    return upload


def safe_id(key: str) -> str:
    """The key if it is safe in paths, globs and web pages; otherwise a safe and unique form."""
    safe = re.sub(r"[^\w .,@+'()-]", "_", key)[:60].strip(" .")
    return safe if safe == key else f"{safe}-{_tag(key)}"


def copy_number(name: str) -> int:
    """The number that a browser, Jupyter or Canvas gives a later copy: 2 in `hw (2).ipynb`."""
    match = _COPY_NUMBER.search(_stem(name))
    return int(match[1] or match[2]) if match else 0


def original_stem(name: str) -> str:
    """What a copy is a copy of: `hw` for `hw (2).ipynb`."""
    return _COPY_NUMBER.sub("", _stem(name))


def _tag(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:6]


def _stem(name: str) -> str:
    return re.sub(r"(?i)\.ipynb$", "", PurePosixPath(name).stem)


def _keep_apart(uploads: list[Upload]) -> list[Upload]:
    """Ids that differ only in case would share a folder on macOS and Windows."""
    counts = Counter(upload.student.id.casefold() for upload in uploads)
    for upload in uploads:
        name = upload.student.id
        if counts[name.casefold()] > 1 and name != name.casefold():
            upload.student = replace(upload.student, id=f"{name}-{_tag(name)}")
    return uploads


def _recognise(files: list[File]) -> tuple[str, dict[str, Entry]]:
    """The system to which most names at the top belong, and what it makes of them."""
    tops = {file.parts[0]: file for file in files if file.parts != ("index.html",)}

    def read(head: str) -> str:
        with contextlib.suppress(Unusable):
            return tops[head].read(500).decode(errors="replace")
        return ""

    found = {name: system.entries(sorted(tops), read) for name, system in systems().items()}
    best = max(found, key=lambda name: len(found[name]))
    return (best, found[best]) if 2 * len(found[best]) >= len(tops) > 0 else (PLAIN, {})


def _unwrap(files: list[File]) -> list[File]:
    """Step into a folder that holds the whole class, as zipping a folder leaves it."""
    while len({file.parts[0] for file in files}) == 1 and all(len(f.parts) > 1 for f in files):
        if _recognise(files)[0] != PLAIN:
            break
        inner = [replace(file, parts=file.parts[1:]) for file in files]
        owners = {
            file.parts[0] if len(file.parts) > 1 else original_stem(file.name)
            for file in inner
            if file.name.lower().endswith((".ipynb", ".zip"))
        }
        is_lms = _recognise(inner)[0] != PLAIN
        is_class = files[0].parts[0].lower().startswith("submi") or len(owners) > 2
        if not (is_lms or is_class or (len(owners) == 2 and files[0].zipped)):
            break
        files = inner
    return files
