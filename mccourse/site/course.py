"""Build the whole course: the chapters and the assignments side by side, then the site."""

import multiprocessing
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from nbformat import NotebookNode

from autograder.assignment import find_assignments
from autograder.questions import BOOK_URL
from autograder.release import prove, release_assignment
from autograder.term import Term
from mccourse.site import downloads
from mccourse.site.execute import execute
from mccourse.site.stage import is_notebook, is_strict, listed_pages, output_faults, synchronise


def build_course(
    root: Path, term_folder: Path, *, seed: int | None, jobs: int, site: str | None = None
) -> list[str]:
    """Build into ``_build/html`` and the term folder, and return what went wrong.

    `site` is the address at which it will be published, if that is not the term's own.
    A failure does not stop the other notebooks, whose results are kept for the next build.
    """
    pages = [page for page in listed_pages(root) if is_notebook(page)]
    assignments = find_assignments(root / "assignments") if (root / "assignments").is_dir() else {}
    chapters: dict[Path, NotebookNode] = {}
    released, faults = [], []
    running: dict[Future, Path] = {}
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        if assignments:
            term = Term.start(term_folder, seed, site)
            site = site if term.book_url == BOOK_URL else term.book_url
            term.create_gradebook()
            running |= {pool.submit(_release, path, term): path for path in assignments.values()}
            released = [term.notebook("release", name).parent for name in assignments]
        # The late chapters are the longest. With them first, no core is left idle at the end.
        running |= {pool.submit(execute, page, root): page for page in reversed(pages)}
        for job in as_completed(running):
            path = running[job]
            name = f"{path.parent.name}/{path.name}"
            try:
                result = job.result()
            except (ValueError, OSError, BrokenProcessPool) as error:
                print(f"{name}: FAILED", flush=True)
                faults.append(str(error) if path.name in str(error) else f"{name}: {error}")
                continue
            if path in pages:
                chapters[path], seconds = result
                found = output_faults(chapters[path], strict=is_strict(root))
                faults += [f"{name}: {fault}" for fault in found]
                if seconds is not None:
                    print(f"{name}: executed in {seconds:.0f} s", flush=True)
            elif result:
                print(f"{name}: the solution earns full marks, the blank none", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return faults or _publish(root, chapters, released, site or "")


def _release(assignment: Path, term: Term) -> bool:
    """Release and prove an assignment. Return False if that had been done already."""
    release_assignment(assignment, term)
    return prove(assignment.name, term)


def _publish(
    root: Path, chapters: dict[Path, NotebookNode], released: list[Path], site: str
) -> list[str]:
    from mccourse.site.pages import build_pages, chapter_notebooks  # slow, and not for the workers

    print("Writing the site", flush=True)
    titles = {folder.name: downloads.assignment_title(folder) for folder in released}
    if warnings := build_pages(root, chapters, titles):
        return warnings
    notebooks = chapter_notebooks(root, chapters, site)
    files = {f"{folder.name}.zip": downloads.assignment_bundle(folder) for folder in released}
    files["notebooks.zip"] = downloads.chapter_bundle(root, notebooks)
    synchronise(root / "_build" / "html" / "downloads", files | notebooks)
    return []
