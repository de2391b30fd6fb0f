"""Run the problems, and rewrite the tables of docs/reliability.md.

python -m benchmarks.error_bars            # every family, in about four minutes
python -m benchmarks.error_bars chains     # the families whose names hold one of these words
"""

import re
import sys
import warnings
from pathlib import Path

import numpy as np

import mclib
from benchmarks.error_bars.problems import EASY, FAMILIES, UNSEEN, Problem

PAGE = Path(__file__).parents[2] / "docs" / "reliability.md"
MOST_SILENT, MOST_FALSE_ALARMS = 0.10, 0.02
HEADER = (
    "| Problem | Kind | Runs | Missed | Warned | Missed, no warning |\n|---|---|--:|--:|--:|--:|"
)


def trial(problem: Problem, seed: int) -> tuple[bool, bool]:
    """Whether the 95% interval missed, and whether the call warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mclib.ReliabilityWarning)
        low, high = problem.run(seed).interval(0.95)
    said = [found for found in caught if found.category is mclib.ReliabilityWarning]
    assert len(said) <= 1, f"{problem.name} warned more than once"
    return not low <= problem.exact <= high, bool(said)


def row(problem: Problem) -> str:
    missed, warned = np.transpose([trial(problem, seed) for seed in range(problem.repeats)])
    silent, alarms = np.mean(missed & ~warned), warned.mean()
    cells = [problem.name, problem.kind, str(problem.repeats), f"{missed.mean():.1%}"]
    cells.append(_share(alarms, problem.kind == EASY and alarms > MOST_FALSE_ALARMS))
    cells.append(_share(silent, problem.kind != UNSEEN and silent > MOST_SILENT))
    print(line := f"| {' | '.join(cells)} |", flush=True)
    return line


def _share(value: float, too_high: bool) -> str:
    return f"{value:.1%}" + (" **over the limit**" if too_high else "")


def main(words: list[str]) -> None:
    for family, problems in FAMILIES.items():
        if not words or any(word.lower() in family.lower() for word in words):
            table = "\n".join([HEADER, *map(row, problems())])
            place = rf"(?s)(?<=<!-- {family} -->\n).*?(?=<!-- end -->)"
            page = re.sub(place, f"{table}\n", PAGE.read_text(encoding="utf-8"), count=1)
            PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
