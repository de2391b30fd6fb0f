"""The densities, proposals and fields of the problems."""

import math
from typing import Any

import numpy as np

import mclib

Rng = np.random.Generator


def square(x: Any) -> Any:
    return x * x


def positive(x: float) -> bool:
    return x > 0


def first(x: np.ndarray) -> float:
    return x[0]


def normal(x: float) -> float:
    return -x * x / 2


def normals(x: np.ndarray) -> float:
    return -(x * x).sum() / 2


def normals_slope(x: np.ndarray) -> np.ndarray:
    return -x


def exponential(x: float) -> float:
    return -x if x > 0 else -np.inf


def gamma_3(x: float) -> float:
    return 2 * np.log(x) - x if x > 0 else -np.inf


def student_3(x: float) -> float:
    return -2 * np.log1p(x * x / 3)


def student_5(x: float) -> float:
    return -3 * np.log1p(x * x / 5)


def two_modes(x: float) -> float:
    """Masses 0.3 and 0.7 at -4 and 4, with standard deviations 0.4 and 0.6."""
    left = np.log(0.3 / 0.4) - ((x + 4) / 0.4) ** 2 / 2
    return np.logaddexp(left, np.log(0.7 / 0.6) - ((x - 4) / 0.6) ** 2 / 2)


def thin_barrier(x: float) -> float:
    """Masses 0.3 and 0.7 on either side of 0, a short step apart across a very deep valley."""
    left = np.log(0.3 / 0.05) - ((x + 0.5) / 0.05) ** 2 / 2
    return np.logaddexp(left, np.log(0.7 / 0.1) - ((x - 1) / 0.1) ** 2 / 2)


def ridge(x: np.ndarray) -> float:
    """The intercept and slope of a regression on years that were not centred: -60 and 0.0175."""
    return -(((x[0] + 4000 * x[1] - 10) / 0.15) ** 2 + ((x[1] - 0.0175) / 0.0075) ** 2) / 2


def funnel(x: np.ndarray) -> float:
    return -(x[0] ** 2) / 18 - x[0] / 2 - x[1] ** 2 * np.exp(-x[0]) / 2


def funnel_slope(x: np.ndarray) -> np.ndarray:
    pull = x[1] * np.exp(-x[0])
    return np.array([-x[0] / 9 - 0.5 + x[1] * pull / 2, -pull])


def first_given_second(x: np.ndarray, rng: Rng, rho: float) -> float:
    return rho * x[1] + math.sqrt(1 - rho**2) * rng.standard_normal()


def second_given_first(x: np.ndarray, rng: Rng, rho: float) -> float:
    return rho * x[0] + math.sqrt(1 - rho**2) * rng.standard_normal()


def walk(x: float, rng: Rng) -> tuple[float, float]:
    return x + 0.5 * rng.standard_normal(), 0.0


def light_tailed(x: float, rng: Rng) -> tuple[float, float]:
    y = rng.standard_exponential() / 3
    return y, 3 * (y - x)


def drawn_back(x: float, rng: Rng) -> tuple[float, float]:
    """An autoregression that on its own would sample N(0, 1.3²)."""
    y = 0.7 * x + 1.3 * math.sqrt(1 - 0.7**2) * rng.standard_normal()
    return y, (y * y - x * x) / (2 * 1.3**2)


def tilted(x: float, datum: float) -> float:
    """A datum from N(x / 2, 1/2), less its constant. Under `wide_prior`, 0 gives N(0, 1)."""
    return x * datum


def simulate_datum(x: float, datum: float, rng: Rng) -> float:
    return x / 2 + math.sqrt(0.5) * rng.standard_normal()


def wide_prior(x: float) -> float:
    return -x * x / 4


def heated(x: float, temperature: float) -> float:
    return -x * x / 2 / temperature


def tempered(x: float, b: float) -> float:
    """From N(0, 1) to N(3, 1/4)."""
    return -(1 - b) * x * x / 2 - b * 2 * (x - 3) ** 2


def half_square(x: float) -> float:
    return x * x / 2


def linear_field(theta: float, rng: Rng) -> float:
    return 2 * (3 - theta) + rng.standard_normal()


def quantile_field(theta: float, rng: Rng) -> float:
    """Its root is the 90% quantile of an exponential distribution, log 10."""
    return 0.9 - (rng.standard_exponential() <= theta)


def censored(x: float, theta: float) -> float:
    """Lifetimes of 1, 2 and x > 3, whose mean exp(θ) has the maximum-likelihood estimate 3."""
    return -3 * theta - (3 + x) * np.exp(-theta) if x > 3 else -np.inf


def censored_score(x: float, theta: float) -> float:
    return -3 + (3 + x) * np.exp(-theta)


def model_mass(k: int) -> float:
    """Models 0 to 3, with probabilities 0.1 to 0.4."""
    return np.log(k + 1.0) if 0 <= k <= 3 else -np.inf


def next_model(k: int, rng: Rng) -> tuple[int, float]:
    return k + (1 if rng.random() < 0.5 else -1), 0.0


def label(k: int) -> int:
    return k


NOISY_WALK = mclib.StateSpaceModel(
    initial=lambda n, rng, sd, pace: rng.standard_normal(n),
    transition=lambda x, t, rng, sd, pace: x + pace * rng.standard_normal(x.shape),
    log_likelihood=lambda y, x, t, sd, pace: -(((y - x) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2,
)
