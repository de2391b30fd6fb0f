"""The learning management systems. Each module that defines a `System` is found by itself."""

import functools
import importlib
import pkgutil
from pathlib import Path

from autograder.lms.system import System
from autograder.lms.table import readings

_MAX_TITLE_ROWS = 20


@functools.cache
def systems() -> dict[str, type[System]]:
    """Every system by its name, those with the least mistakable files first."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return {each.name: each for each in sorted(System.__subclasses__(), key=lambda s: s.order)}


def read_gradebook(path: Path) -> System:
    """The gradebook file at `path`, as whichever system wrote it."""
    tables = list(readings(path))
    for system in systems().values():
        for table in tables:
            rows = [row for row in table.rows if any(map(str.strip, row))]
            for number, header in enumerate(rows[:_MAX_TITLE_ROWS]):
                body = [row for row in rows[number + 1 :] if row != header]
                if book := system.recognise(table, header, body):
                    table.check_widths(header, book.rows)
                    return book
    known = "; ".join(f"{name}'s {system.file}" for name, system in systems().items())
    raise ValueError(f"{path} is not a gradebook file that can be filled in. Expected: {known}")
