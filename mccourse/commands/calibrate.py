"""Measure how often right answers fail, and classic mistakes and mutants pass."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from mccourse._paths import course_root

if TYPE_CHECKING:
    from autograder.calibration import Report
    from autograder.power import Power

_MARKER = "<!-- `mccourse calibrate --save` writes everything below this line. -->"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assignment", nargs="*", help="the assignments to measure (default: all)")
    parser.add_argument(
        "--runs",
        type=int,
        default=300,
        metavar="N",
        help="runs of each question with right answers; each mistake has a third (default: 300)",
    )
    parser.add_argument(
        "--right-runs", type=int, metavar="N", help="another number of runs with right answers"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the runs' seeds")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument(
        "--save",
        action="store_true",
        help="keep the results beside each assignment and in docs/calibration.md",
    )


def run(args: argparse.Namespace) -> int:
    from autograder.assignment import choose_assignments
    from autograder.calibration import Report, calibrate, examine, table

    root = course_root()
    objections = []
    for name, folder in choose_assignments(root / "assignments", args.assignment or None).items():
        options = {"seed": args.seed, "jobs": args.jobs}
        rows = calibrate(folder, runs=args.runs, right_runs=args.right_runs, **options)
        report = Report(rows, *examine(folder, **options))
        power = _power_table([(f"`{row.question}`: `{row.check}`", [row]) for row in report.power])
        print(name, table(rows), power, _summary({name: report}), sep="\n\n", end="\n\n")
        if not report.mutants:
            print("No mutants were tried: that needs Linux or macOS.")
        total = report.totals
        lists = {"Missed": total.missed, "Misnamed": total.misnamed, "Never run": total.unreached}
        for label, changes in lists.items():
            print(*(f"{label}: {change}\n" for change in changes), sep="", end="")
        print(flush=True)
        objections += [f"{name}, {objection}" for objection in report.objections()]
        if args.save:
            report.save(folder / "calibration.json")
            _update_manual(root)
    print("The power of checks of your own is not measured: judge it by the mutants missed.")
    print("\n".join(objections) or "Every target was met.")
    return 1 if objections else 0


def _update_manual(root: Path) -> None:
    from autograder.calibration import Report

    page = root / "docs" / "calibration.md"
    if page.is_file():
        saved = sorted(root.glob("assignments/*/calibration.json"))
        reports = {path.parent.name: Report.load(path) for path in saved}
        kinds: dict[str, list[Power]] = {}
        for row in (row for report in reports.values() for row in report.power):
            kinds.setdefault(f"`{row.check.partition('(')[0]}`", []).append(row)
        tables = f"{_summary(reports)}\n\n{_power_table(sorted(kinds.items()))}"
        head = page.read_text(encoding="utf-8").partition(_MARKER)[0]
        page.write_text(f"{head}{_MARKER}\n\n{tables}\n", encoding="utf-8")


def _summary(reports: dict[str, Report]) -> str:
    answers = [
        "| Assignment | Right runs | False failures | Mistakes | Least caught | CPU minutes |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    mutants = [
        "| Assignment | Mutants | Agree | Missed | Caught | Caught, of those that run | Misnamed |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for name, report in reports.items():
        rows, total = report.answers, report.totals
        right, wrong = [row for row in rows if row.right], [row for row in rows if not row.right]
        least = min((row.failed / row.runs for row in wrong), default=None)
        answers.append(
            f"| `{name}` | {sum(row.runs for row in right)} | {sum(row.failed for row in right)} "
            f"| {len(wrong)} | {_percent(least)} "
            f"| {(sum(row.cpu_seconds for row in rows) + total.cpu_seconds) / 60:.1f} |"
        )
        mutants.append(
            f"| `{name}` | {total.differ + total.agree} | {total.agree} | {len(total.missed)} "
            f"| {_share(total.caught, total.differ)} "
            f"| {_share(total.wrong, total.wrong + len(total.missed))} "
            f"| {len(total.misnamed)} of {total.wrong} |"
        )
    return "\n\n".join("\n".join(lines) for lines in (answers, mutants))


def _power_table(groups: list[tuple[str, list[Power]]]) -> str:
    def span(sizes: list[float | None]) -> str:
        ends = sorted(set(sizes), key=lambda size: math.inf if size is None else size)
        shown = ends[:1] + ends[1:][-1:]
        return " to ".join("finds nothing" if size is None else _percent(size) for size in shown)

    lines = ["| Check | Error | Smallest found | In the required cases |", "|---|---|--:|--:|"]
    lines += [
        f"| {label} | {rows[0].fault} | {span([row.best for row in rows])} "
        f"| {span([row.required for row in rows])} |"
        for label, rows in groups
    ]
    return "\n".join(lines) if groups else "No check of a known kind is statistical."


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.1%}" if whole else "none"


def _percent(share: float | None) -> str:
    return "none" if share is None else f"{100 * share:.4g}%"
