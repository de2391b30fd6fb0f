"""Grade random code fairly: what an assignment's ``checks.py`` and ``mistakes.py`` import.

Names load on first use, so the grading kernel can import `autograder.gather` without the judge.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Case": "questions",
    "Close": "checks",
    "Failure": "verdict",
    "Follows": "checks",
    "Frequencies": "checks",
    "HonestError": "checks",
    "Independent": "checks",
    "Near": "checks",
    "Plot": "verdict",
    "ProperlyWeighted": "checks",
    "RNG": "wire",
    "RandomWalk": "checks",
    "Unbiased": "checks",
    "drift_p_value": "checks.bounds",
    "portable": "wire",
    "question": "questions",
    "solves": "assignment",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'autograder' has no attribute {name!r}")
    return getattr(import_module(f"autograder.{_HOMES[name]}"), name)
