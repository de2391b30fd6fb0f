"""Where a course's files are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def shipped_course() -> Path:
    """Return the course that came with this package: the wheel's copy, or else the checkout."""
    packaged = PACKAGE / "_course"
    return packaged if packaged.is_dir() else PACKAGE.parent


def enclosing_course(place: Path | None = None) -> Path | None:
    """Return the course folder that holds a place, or the working directory, if there is one."""
    here = (place or Path.cwd()).resolve()
    for folder in (here, *here.parents):
        if (folder / "_toc.yml").is_file() and (folder / "book").is_dir():
            return folder
    return None


def course_root() -> Path:
    """Return the course folder that holds the working directory, or say how to make one."""
    root = enclosing_course()
    if root is None:
        raise FileNotFoundError(
            f"{Path.cwd()} is not in a course folder (one with _toc.yml and book/); "
            "go to one, or make one with `mccourse init DIR`"
        )
    return root
