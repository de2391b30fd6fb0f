"""Mark one notebook: run what its functions need, gather evidence, and ask the judge."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from nbformat import NotebookNode

from autograder.grading.kit import Kit, code_digest
from autograder.grading.outcome import Mark, Outcome
from autograder.grading.program import Needs, Program
from autograder.grading.rebuild import rebuild
from autograder.grading.statements import Statement
from autograder.intake.choose import Notice
from autograder.intake.notebooks import read_notebook
from autograder.questions import Question
from autograder.sandbox.inside.steps import MAX_PROCESSES, Reply
from autograder.sandbox.kernel import Kernel, KernelLost, start_kernel

STATEMENT_SECONDS = 30
NOTEBOOK_SECONDS = 90  # of top-level code, after which only imports and definitions run
_MAX_STATEMENTS = 2000
_NO_RESULT = ("raised-error", "not-answered")
_SLOW = "{} has its points, but a small error could have been missed: it was too slow for {}."

_STOPS = {
    "time": (
        "timed-out",
        "was stopped after {seconds:g} seconds",
        "An endless loop, or slow code.",
    ),
    "memory": (
        "out-of-memory",
        "asked for more than {memory:g} MB of memory",
        "A list that grows without end, or an n-by-n array where n numbers would do.",
    ),
    "processes": (
        "too-many-processes",
        f"started more than {MAX_PROCESSES} processes",
        "One process is enough.",
    ),
    "output": ("too-much-output", "returned far more than was asked for", "Check the shapes."),
    "exit": ("exited", "ended the Python process", "Return a result instead of exiting."),
    "crash": (
        "crashed",
        "crashed Python",
        "Compiled code that indexes past the end of an array, or endless recursion.",
    ),
}


def grade_notebook(kit: Kit, student: str, submitted: NotebookNode) -> tuple[Outcome, NotebookNode]:
    """The marks and the rebuilt notebook. A fault of the grader's is an outcome with no marks.

    The marks do not depend on who the `student` is.
    """
    notebook = kit.released
    try:
        rebuilt = rebuild(kit.released, submitted)
        notebook = rebuilt.notebook
        if kit.code != code_digest():
            raise KernelLost("this worker has another version of monte-carlo-course")
        program, questions = Program(notebook), list(kit.assignment().questions.values())
        with _Sitting.open(kit, program) as sitting:
            sitting.sit(questions)
        # The text of a notebook does not show everything: exec, a file that a cell writes, a table
        # filled through an alias. Such questions are tried again after all of the student's code.
        if again := [each for each in questions if sitting.may_lack_something(each)]:
            with _Sitting.open(kit, program) as second:
                second.sit(again, everything=True)
            for question in again:
                was, now = (each.marks[question.name].mistake for each in (sitting, second))
                if not now or (was in _NO_RESULT and now not in _NO_RESULT):
                    sitting.marks[question.name] = second.marks[question.name]
                    sitting.flags[question.name] = second.flags[question.name]
        flags = [flag for each in questions for flag in sitting.flags[each.name]]
        marks = [sitting.marks[each.name] for each in questions]
        return Outcome(marks, rebuilt.blank, rebuilt.flags + flags), notebook
    except Exception as error:
        said = str(error) if isinstance(error, KernelLost) else f"{type(error).__name__}: {error}"
        return Outcome(failure=said[:600]), notebook


def warm_up(kit: Kit) -> Kit:
    """Prove that the model solution earns full marks here, and keep what mclib compiled for it."""
    path = kit.term.notebook("source", kit.name)
    program = Program(rebuild(kit.released, read_notebook(path.read_bytes(), path.name)).notebook)
    patient = replace(kit, limits=replace(kit.limits, time_factor=max(10, kit.limits.time_factor)))
    try:
        with _Sitting.open(patient, program) as sitting:
            sitting.sit(list(kit.assignment().questions.values()))
            caches = sitting.kernel.caches()
    except KernelLost as error:
        raise ValueError(f"nothing was graded, because {error}") from error
    if failed := [mark for mark in sitting.marks.values() if mark.mistake]:
        raise ValueError(f"nothing was graded, because the model solution fails here.\n{failed[0]}")
    return replace(kit, caches=caches)


class _Sitting:
    """One kernel's pass through a notebook."""

    def __init__(self, kit: Kit, program: Program, kernel: Kernel) -> None:
        self._kit, self._program, self.kernel = kit, program, kernel
        self._replies: dict[Statement, Reply] = {}
        self._needs: dict[str, Needs] = {}
        self._spent = 0.0
        self.marks: dict[str, Mark] = {}
        self.flags: dict[str, list[Notice]] = {}

    @classmethod
    @contextlib.contextmanager
    def open(cls, kit: Kit, program: Program) -> Iterator["_Sitting"]:
        with start_kernel(int(kit.limits.memory_mb * 2**20), kit.isolation) as kernel:
            kernel.write(kit.caches | program.files)
            yield cls(kit, program, kernel)

    def sit(self, questions: list[Question], *, everything: bool = False) -> None:
        program = self._program
        self._needs = {
            each.name: program.needs(each.name, each.test_id, further=everything)
            for each in questions
        }
        wanted = set().union(*(needs.statements for needs in self._needs.values()))
        for question in sorted(questions, key=lambda each: self._needs[each.name].position):
            for statement in program.statements:
                due = statement.cell <= self._needs[question.name].position
                chosen = statement in wanted or (everything and self._is_students(statement))
                if due and chosen and statement not in self._replies:
                    self._replies[statement] = self._run(statement)
            self._ask(question)

    def may_lack_something(self, question: Question) -> bool:
        """Whether a question may have failed because some of the student's code was left out."""
        mistake, needs = self.marks[question.name].mistake, self._needs[question.name]
        if not mistake:
            return False
        end = self._program.needs(question.name, question.test_id, further=True).position
        left_out = [
            each
            for each in self._program.statements
            if each.cell <= end and each not in self._replies and self._is_students(each)
        ]
        undefined = not any(question.name in each.binds for each in needs.statements)
        if mistake == "raised-error" or undefined:
            return bool(left_out) or end > needs.position
        if mistake == "not-answered" or self.flags[question.name]:
            return False
        reads_state = any(self._is_students(s) and not s.is_inert for s in needs.statements)
        return reads_state and not all(each.is_inert for each in left_out)

    def _is_students(self, statement: Statement) -> bool:
        cell_role = self._program.roles[statement.cell]
        return cell_role in ("own", "answer") or (cell_role == "setup" and statement.is_import)

    def _run(self, statement: Statement) -> Reply:
        factor, cheap = self._kit.limits.time_factor, statement.is_import or statement.is_definition
        allowance = NOTEBOOK_SECONDS * factor * (2 if cheap else 1)
        if self._spent >= allowance or len(self._replies) >= _MAX_STATEMENTS * (1 + cheap):
            return {"stopped": "time"}
        protect = self._program.protected(statement, self._kit.assignment().questions)
        file = self._program.file(statement.cell)
        reply = self.kernel.run(file, statement.index, protect, STATEMENT_SECONDS * factor)
        self._spent += reply["seconds"]
        return reply

    def _ask(self, question: Question) -> None:
        seed, seconds = self._kit.term.seed, question.seconds * self._kit.limits.time_factor
        reply = self.kernel.ask(question.request(seed, seconds=seconds), seconds)
        stopped, flags = reply.get("stopped"), []
        if not stopped:
            verdict = question.judge(seed, reply.get("evidence"))
            mark = Mark.of(verdict)
            if verdict.skipped:
                flags.append(("slow", _SLOW.format(question.name, "; ".join(verdict.skipped))))
            stopped = "memory" if mark.seen.startswith(("MemoryError", "_ArrayMemory")) else None
        if stopped:
            mistake, what, advice = self._explain(stopped, seconds)
            seen = f"The function {what}."
            mark = Mark(question.name, 0, question.points, mistake, advice, seen=seen)
            flags.append((mistake.replace("-", " "), f"{question.name} {what}."))
        elif mark.mistake == "calls-library":
            flags.append(("calls mclib", f"{question.name} makes {mark.seen}."))
        elif mark.mistake and (obstacles := list(self._obstacles(question.name, mark))):
            flags = [(cause, f"{question.name}: {said}") for cause, said in obstacles[:1] if cause]
            mark = replace(mark, advice=f"{obstacles[0][1]} {mark.advice}")
        self.marks[question.name], self.flags[question.name] = mark, flags

    def _obstacles(self, function: str, mark: Mark) -> Iterator[Notice]:
        """What went wrong before a failed question was asked. With a cause, it needs a look."""
        needs = self._needs[function]
        for error in self._program.syntax_errors(needs.names):
            yield "syntax error", f"Code that it needs was left out. {error}."
        if self._program.is_overwritten_by_stub(function):
            yield "stub in force", "An unfinished copy further down replaces the answer."
        if mark.seen.startswith(("ModuleNotFoundError", "ImportError")):
            yield "missing module or file", "It imports something that the grader does not have."
        for statement, reply in self._replies.items():
            if statement not in needs.statements:
                continue
            line = f"The line `{self._program.first_line(statement)}`"
            if "stopped" in reply:
                seconds = STATEMENT_SECONDS * self._kit.limits.time_factor
                yield "code stopped", f"{line} {self._explain(reply['stopped'], seconds)[1]}."
            elif "error" in reply:
                error = f"{reply['error']}: {reply.get('message')}"[:400]
                missing = error.startswith(("ModuleNotFound", "ImportError", "FileNotFound"))
                said = f"{line} raised {error}.".encode(errors="replace").decode()
                yield "missing module or file" * missing, said

    def _explain(self, stopped: str, seconds: float) -> tuple[str, str, str]:
        mistake, what, advice = _STOPS.get(str(stopped), _STOPS["crash"])
        return mistake, what.format(seconds=seconds, memory=self._kit.limits.memory_mb), advice
