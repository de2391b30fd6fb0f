"""Makes nbgrader and Formgrader, run in a term folder, grade and give feedback as `mccourse` does.

Every term's ``nbgrader_config.py`` calls `configure`. The grader is imported only where it is
used, because every nbgrader command in the term loads this module.
"""

import contextlib
from pathlib import Path
from typing import Any, ClassVar

from nbconvert.exporters import Exporter, NotebookExporter
from nbformat import NotebookNode, v4
from nbgrader.exchange import ExchangeFactory
from nbgrader.exchange.default import ExchangeReleaseFeedback
from nbgrader.preprocessors import NbGraderPreprocessor
from traitlets import Bool, Unicode
from traitlets.config import Config

from autograder.term import COURSE_ID, Term

__all__ = ["configure"]


def configure(c: Config, config_file: str | Path) -> None:
    """Point nbgrader at the term that holds `config_file`, and replace how it runs notebooks."""
    root = Path(config_file).resolve().parent
    c.CourseDirectory.root = c.GradeInSandbox.term = str(root)
    c.CourseDirectory.course_id = COURSE_ID
    c.CourseDirectory.db_url = f"sqlite:///{root / 'gradebook.db'}"
    c.Autograde.exporter_class = f"{__name__}.UnreadExporter"
    c.Autograde.sanitize_preprocessors = [f"{__name__}.GradeInSandbox"]
    c.Autograde.autograde_preprocessors = ["nbgrader.preprocessors.AssignLatePenalties"]
    c.GenerateFeedback.exporter_class = f"{__name__}.FeedbackExporter"
    c.GenerateFeedback.preprocessors = []
    c.GenerateFeedback.force = True  # or it skips the pages that `mccourse grade` wrote
    # The default, and not the setting, so that a hub with an exchange of its own keeps it.
    ExchangeFactory.release_feedback.default_value = ReleaseFeedback


class UnreadExporter(NotebookExporter):
    """Leaves a submitted file for `GradeInSandbox` to read, since nbformat refuses many."""

    def from_filename(self, filename: str, resources: Any = None, **options: Any) -> Any:
        if Path(filename).resolve().parents[2].name != "submitted":
            return super().from_filename(filename, resources, **options)
        return self.from_notebook_node(v4.new_notebook(), resources)


class GradeInSandbox(NbGraderPreprocessor):
    """Grades a submission, enters its marks, and gives back the notebook for Formgrader."""

    term = Unicode(help="The term folder.").tag(config=True)
    sandbox = Bool(True, help="False is the same as --no-sandbox.").tag(config=True)

    _kits: ClassVar[dict[tuple[str, bool], Any]] = {}

    def preprocess(self, nb: NotebookNode, resources: Any) -> tuple[NotebookNode, Any]:
        from autograder.grading import store, submitted
        from autograder.grading.batch import isolate
        from autograder.grading.gradebook import Gradebook
        from autograder.grading.kit import Kit, expected
        from autograder.grading.marking import grade_notebook, warm_up
        from autograder.grading.outcome import Outcome

        term = Term.open(self.term)
        name, student = resources["nbgrader"]["assignment"], resources["nbgrader"]["student"]
        kit = Kit.pack(term, name, isolate(term, sandbox=self.sandbox))
        if (key := (kit.digest, self.sandbox)) not in self._kits:
            self._kits[key] = warm_up(kit)
        receipt, notebook = submitted.read(kit, student, expected(term, name))
        outcome, rebuilt = Outcome(), None
        if notebook is not None:
            outcome, rebuilt = grade_notebook(self._kits[key], student, notebook)
        with contextlib.closing(Gradebook(term, name)) as gradebook:
            shown = store.keep(kit, gradebook, receipt, outcome, rebuilt)
        if shown is None:
            raise ValueError(f"{student} has no score: {(receipt.problem or ('', ''))[1]}")
        if outcome.failure:
            self.log.error("%s has no score: %s", student, outcome.failure)
        return shown, resources


class FeedbackExporter(Exporter):
    """Gives `nbgrader generate_feedback` the course's page."""

    def from_filename(self, filename: str, resources: Any = None, **options: Any) -> Any:
        from autograder.reports.publish import refresh_feedback

        name, student = resources["nbgrader"]["assignment"], resources["nbgrader"]["student"]
        term = Term.open(Path(filename).resolve().parents[3])
        page = refresh_feedback(term, name, student).read_text(encoding="utf-8")
        return page, {**resources, "output_extension": ".html"}


class ReleaseFeedback(ExchangeReleaseFeedback):
    """Returns pages that are up to date, to those whose work came through the exchange."""

    def copy_files(self) -> None:
        from autograder.grading.standing import STALE
        from autograder.reports.feedback import EXCHANGE_FILES
        from autograder.reports.publish import publish

        course, name = self.coursedir, self.coursedir.assignment_id
        if not Path(course.root, "term.json").exists():  # another course in the same server
            return super().copy_files()
        try:
            standings = publish(Term.open(course.root), name).standings
        except ValueError as error:
            self.fail(str(error))
        excluded = course.student_id_exclude
        passed_over = [excluded] * bool(excluded)
        for each in standings:
            folder = Path(course.root, "feedback", each.student.id, name)
            by_exchange = all((folder / file).exists() for file in EXCHANGE_FILES)
            if each.status == STALE or not by_exchange:
                why = each.notes if by_exchange else "It did not come through the exchange."
                self.log.warning("No feedback released for %s. %s", each.student.id, why)
                passed_over.append(each.student.id)
        course.student_id_exclude = ",".join(passed_over)
        try:
            return super().copy_files()
        finally:
            course.student_id_exclude = excluded
