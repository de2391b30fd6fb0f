"""The checks that a case can apply. Each is a dataclass, so that a visible case can be stored."""

from autograder.checks.chains import RandomWalk
from autograder.checks.draws import Follows, Frequencies, Independent, ProperlyWeighted
from autograder.checks.estimates import HonestError, Unbiased
from autograder.checks.values import Close, Near

__all__ = [
    "Close",
    "Follows",
    "Frequencies",
    "HonestError",
    "Independent",
    "Near",
    "ProperlyWeighted",
    "RandomWalk",
    "Unbiased",
]
