"""Grade a class. No submission can stop the batch, and a batch that is killed can be run again."""

import contextlib
import fcntl
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from autograder.grading import store, submitted, workers
from autograder.grading.gradebook import Gradebook
from autograder.grading.kit import Kit, expected
from autograder.grading.marking import warm_up
from autograder.grading.outcome import Outcome, Record, results_folder, unfinished_marker
from autograder.intake.files import open_download
from autograder.intake.students import Upload, group_by_student
from autograder.sandbox import jail
from autograder.sandbox.kernel import Isolation
from autograder.term import Term
from mclib._core.running import cores


@dataclass
class Batch:
    """What a run read, how many it found already graded, and how many others were out of date."""

    system: str
    students: int
    unchanged: int = 0
    outdated: int = 0


def grade_class(
    term: Term,
    name: str,
    submissions: Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    wait: float = 60,
    sandbox: bool = True,
    force: bool = False,
) -> Batch:
    """Grade a folder or zip, or else what the term has filed, into the term's gradebook."""
    submissions = submissions or term.root / "submitted"
    kit = Kit.pack(term, name, isolate(term, submissions, sandbox=sandbox))
    with contextlib.ExitStack() as stack:
        uploads, filed = _sources(kit, submissions, stack)
        stack.enter_context(_only_run(term, name))
        gradebook = stack.enter_context(contextlib.closing(Gradebook(term, name)))
        client = stack.enter_context(workers.connect(scheduler)) if scheduler else None
        systems = Counter(upload.student.system for upload in uploads)
        batch = Batch(max(systems, key=systems.__getitem__, default=""), len(uploads or filed))
        # Those who are missing from this download must not be left with outdated marks.
        here = {upload.student.id for upload in uploads}.union(filed)
        records = (each for each in Record.load_all(term, name) if store.outdated(kit, each))
        others = sorted({record.receipt.student.id for record in records} - here)
        batch.outdated, total = len(others), len(here) + len(others)
        progress = stack.enter_context(tqdm(total=total, desc=name, unit="student"))

        def due() -> Iterator[workers.Job]:
            wanted = expected(term, name)
            for receipt, notebook in itertools.chain(
                (submitted.file(kit, upload, wanted) for upload in uploads),
                (submitted.read(kit, student, wanted) for student in filed + others),
            ):
                if notebook is None:
                    store.keep(kit, gradebook, receipt, Outcome(), None)
                elif not force and store.is_current(kit, gradebook, receipt):
                    batch.unchanged += 1
                else:
                    yield receipt, notebook
                    continue
                progress.update()

        unfinished_marker(term, name).touch()
        queue = due()
        if first := next(queue, None):
            ready, rest = warm_up(kit), itertools.chain([first], queue)
            if client:
                results = workers.run_on_cluster(ready, rest, client, wait)
            else:
                results = workers.run_here(ready, rest, min(jobs or cores(), total))
            for receipt, outcome, rebuilt in stack.enter_context(contextlib.closing(results)):
                store.keep(kit, gradebook, receipt, outcome, rebuilt)
                progress.update()
        unfinished_marker(term, name).unlink()
    return batch


def _sources(kit: Kit, path: Path, stack: contextlib.ExitStack) -> tuple[list[Upload], list[str]]:
    """The uploads in a download, or the students in the part of ``submitted`` that is named."""
    uploads, filed, folder = [], [], kit.term.root / "submitted"
    if path.resolve().is_relative_to(folder):
        named = path.resolve().relative_to(folder).parts[:1]
        filed = [each for each in submitted.students(kit) if named in ((), (each,))]
    if not filed and path.resolve() != folder:
        uploads = group_by_student(stack.enter_context(open_download(path)))
    if not uploads and not filed:
        raise ValueError(f"there are no submissions of {kit.name} in {path}")
    if kit.term.root.is_relative_to(path.resolve()):
        raise ValueError(f"{path} holds the term itself: give the submissions' folder")
    return uploads, filed


def isolate(term: Term, *private: Path, sandbox: bool) -> Isolation:
    """Check that the sandbox works, and name what it must cover wherever that lies."""
    if sandbox:
        try:
            jail.check()
        except jail.NoSandbox as error:
            raise ValueError(
                f"there is no sandbox for the students' code: {error}\nWith --no-sandbox it runs "
                "as you, and can read and change your files, the solutions and the marks"
            ) from error
    here = [Path(name) for name in ("assignments", ".git")]
    return Isolation(sandbox, tuple(path.resolve() for path in (term.root, *private, *here)))


@contextlib.contextmanager
def _only_run(term: Term, name: str) -> Iterator[None]:
    folder = results_folder(term, name)
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / ".lock", "w") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise ValueError(f"another run is grading {name} in {term.root}") from error
        yield
