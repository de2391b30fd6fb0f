"""Which term a command works on."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from mccourse._paths import enclosing_course

if TYPE_CHECKING:
    from autograder.term import Term


def add_term_option(parser: argparse.ArgumentParser) -> None:
    here = Path.cwd().resolve()
    terms = (folder for folder in (here, *here.parents) if (folder / "term.json").is_file())
    parser.add_argument(
        "--term",
        metavar="DIR",
        type=Path,
        default=next(terms, (enclosing_course() or Path()) / "term"),
        help="the term folder (default: the one that you are in, or else term in the course)",
    )


def add_book_url_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--book-url",
        metavar="URL",
        help="where students read the book (default: html.baseurl in _config.yml, or else the "
        "term's own)",
    )


def book_url(given: str | None, root: Path) -> str | None:
    """The site's address, from the option or from the course's settings."""
    import yaml

    if given or not (path := root / "_config.yml").is_file():
        return given
    try:
        return (yaml.safe_load(path.read_bytes()).get("html") or {}).get("baseurl") or None
    except (yaml.YAMLError, AttributeError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from error


def open_term(folder: Path, name: str) -> "Term":
    """Open a term to work on an assignment, and say if the course has edits to it that it lacks."""
    from autograder.release import unreleased
    from autograder.term import Term

    term = Term.open(folder)
    origin = term.checks(name) / "origin"
    term.keep_out_of_git()
    noted = Path(os.fsdecode(origin.read_bytes())) if origin.exists() else None
    sources = (_in_course(term.root, name), noted, _in_course(Path.cwd(), name))
    source = next((each for each in sources if each and each.is_dir()), None)
    if source and (files := unreleased(term, name, source)):
        print(
            f"Warning: the edit to {', '.join(files)} in {source} is not released, so it does not "
            f"count here. For it to count, run `mccourse release {name}` and grade again."
        )
    return term


def _in_course(place: Path, name: str) -> Path | None:
    course = enclosing_course(place)
    return course / "assignments" / name if course else None


def report_outdated(folder: Path) -> None:
    """Name the assignments whose marks a release has just outdated."""
    from autograder.grading import store
    from autograder.grading.kit import Kit
    from autograder.grading.outcome import Record
    from autograder.sandbox.kernel import Isolation
    from autograder.term import Term

    term = Term.open(folder)
    for name in term.names:
        kit = Kit.pack(term, name, Isolation())
        if count := sum(bool(store.outdated(kit, each)) for each in Record.load_all(term, name)):
            print(f"Marks that are now stale in {name}: {count}. Run `mccourse grade {name}`.")
