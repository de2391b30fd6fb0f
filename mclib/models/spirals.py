"""The two spirals of Lang and Witbrock (1988), and a perceptron with one hidden layer.

No line and no simple curve separates the spirals, and the perceptron's sum of squared errors has
many local minima, so training it is a standard test of a global minimiser.

>>> import mclib
>>> from mclib.models import spirals
>>> net = spirals.Perceptron(*spirals.data(), hidden=30)
>>> result = mclib.annealing_samc(**net.problem(rng=1), max_evaluations=200_000, aleph=2, rng=1)
>>> net.mistakes(net.weights(result.x)) < 60
True
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import inner, kernel
from mclib._core.streams import Seed, generator

__all__ = ["Perceptron", "data"]

_UNITS = {"logistic": (0.0, 1.0), "tanh": (-1.0, 1.0), "linear": (-np.inf, np.inf)}  # their ranges
_LOGISTIC, _TANH, _LINEAR = range(3)


def data() -> tuple[np.ndarray, np.ndarray]:
    """The 194 points, shaped (194, 2), and their classes, 1 for one spiral and 0 for the other.

    Examples
    --------
    >>> from mclib.models import spirals
    >>> points, classes = spirals.data()
    >>> points[0], classes[0]
    (array([0. , 6.5]), np.float64(1.0))
    """
    i = np.arange(97)
    angle, radius = i * np.pi / 16, 6.5 * (104 - i) / 104
    arm = np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
    return np.concatenate([arm, -arm]), np.repeat([1.0, 0.0], 97)


class _Training(NamedTuple):
    inputs: np.ndarray  # a row of ones, then a row for each input
    classes: np.ndarray
    steps: np.ndarray  # the relative sizes of moves in a hidden unit's weights
    hidden: int
    direct: int  # weights that go straight to the output: its bias, and any shortcuts
    penalty: float
    limit: float
    activation: int
    output: int


class Perceptron:
    """A network with one layer of hidden units and one output, and its training data.

    The weights are one flat array. Each hidden unit has its bias, a weight for each input and its
    weight to the output. The output's bias follows, and then any shortcuts.

    Parameters
    ----------
    points : array_like, shape (n, p)
    classes : array_like, shape (n,)
        The wanted outputs, within the range of the `output` unit.
    hidden : int
        The number of hidden units.
    activation, output : {"logistic", "tanh", "linear"}
        The function of each hidden unit, and of the output unit. A linear output makes the network
        a regression.
    shortcuts : bool
        Also connect each input straight to the output.
    penalty : float
        The λ in the energy: the sum of squared errors, plus λ times the sum of squared weights.
    limit : float
        Training keeps every weight within ±`limit`.

    Attributes
    ----------
    size : int
        The number of weights.
    """

    def __init__(
        self,
        points: ArrayLike,
        classes: ArrayLike,
        *,
        hidden: int = 30,
        activation: str = "logistic",
        output: str = "logistic",
        shortcuts: bool = False,
        penalty: float = 0.0,
        limit: float = 100.0,
    ) -> None:
        z, y = checks.floats(points, "points", 2), checks.floats(classes, "classes", 1)
        if len(y) != len(z):
            raise ValueError(f"there are {len(z)} points but {len(y)} classes")
        low, high = _UNITS[checks.choice(output, "output", _UNITS)]
        checks.refuse(y, (y < low) | (y > high), "classes", f"lie between {low:g} and {high:g}")
        inputs = np.ascontiguousarray(np.vstack([np.ones(len(z)), z.T]))
        sizes = np.sqrt(np.mean(inputs**2, axis=1))
        self._net = net = _Training(
            inputs,
            y.copy(),
            np.append(1 / np.where(sizes > 0, sizes, 1.0), 1.0),
            checks.count(hidden, "hidden"),
            len(inputs) if shortcuts else 1,
            checks.real(penalty, "penalty", 0),
            checks.positive(limit, "limit"),
            list(_UNITS).index(checks.choice(activation, "activation", _UNITS)),
            list(_UNITS).index(output),
        )
        self.size = net.hidden * (len(inputs) + 1) + net.direct

    def __repr__(self) -> str:
        return f"Perceptron({self._net.hidden} hidden units, {self.size} weights)"

    def predict(self, weights: ArrayLike, points: ArrayLike) -> np.ndarray:
        """The output at `points`, whose last axis holds the inputs."""
        return _respond(self._drive(weights, points), self._net.output)

    def energy(self, weights: ArrayLike) -> float:
        """H: the sum of squared errors on the training data, plus the penalty."""
        errors = self._net.classes - self.predict(weights, self._net.inputs[1:].T)
        return float(errors @ errors + self._net.penalty * np.square(weights).sum())

    def mistakes(self, weights: ArrayLike) -> int:
        """The number of training points whose output is on the wrong side of ½ (0 for tanh)."""
        outputs = self.predict(weights, self._net.inputs[1:].T)
        middle = 0.0 if self._net.output == _TANH else 0.5
        return int(np.sum((outputs > middle) != (self._net.classes > middle)))

    def problem(self, *, rng: Seed = None) -> dict[str, Any]:
        """Keyword arguments that make `mclib.annealing_samc` or `mclib.simulated_annealing` train.

        They are ``objective``, ``bounds``, ``proposal``, ``args`` and ``x0``, small random weights
        drawn from `rng`. A state is the weights followed by the output unit's input at every
        training point. A move changes one unit and corrects those inputs, so its cost hardly
        depends on the number of units.
        """
        weights = min(0.1, self._net.limit) * generator(rng).uniform(-1, 1, self.size)
        drive = self._drive(weights, self._net.inputs[1:].T).round(12)  # the same with any BLAS
        x0 = np.concatenate([weights, drive])
        functions = {"objective": _energy, "proposal": _move, "args": (self._net,)}
        return functions | {"bounds": None, "x0": x0}

    def weights(self, state: ArrayLike) -> np.ndarray:
        """The weights in a state of `problem`, such as a result's ``x``."""
        return checks.floats(state, "state", 1)[: self.size].copy()

    def _drive(self, weights: ArrayLike, points: ArrayLike) -> np.ndarray:
        """The input of the output unit."""
        w, z, net = checks.floats(weights, "weights", 1), checks.floats(points, "points"), self._net
        if w.size != self.size:
            raise ValueError(f"weights must have {self.size} entries, but has {w.size}")
        if z.shape[-1:] != (len(net.inputs) - 1,):
            raise ValueError(f"points must have {len(net.inputs) - 1} columns, not shape {z.shape}")
        z = np.insert(z, 0, 1.0, axis=-1)
        units, direct = w[: -net.direct].reshape(net.hidden, -1), w[-net.direct :]
        hidden = _respond(z @ units[:, :-1].T, net.activation)
        return hidden @ units[:, -1] + z[..., : net.direct] @ direct


def _respond(drive: np.ndarray, kind: int) -> np.ndarray:
    from scipy.special import expit

    return (expit, np.tanh, np.positive)[kind](drive)


@inner
def _logistic(v: float) -> float:
    """1 / (1 + exp(-v)) to 1e-13, in arithmetic that the compiler can vectorise, unlike exp.

    The Padé approximant exp(r) = up / down, for r = v / 32, is squared five times.
    """
    r = min(36.0, max(-36.0, v)) * (1 / 32)
    even, odd = 1 + r * r * (3 / 28 + r * r * (1 / 1680)), r * (1 / 2 + r * r * (1 / 84))
    up, down = even + odd, even - odd
    for _ in range(5):
        up, down = up * up, down * down
    return up / (up + down)


@inner
def _activate(values: np.ndarray, kind: int) -> None:
    """`_respond`, in place."""
    if kind == _LOGISTIC:
        for k in range(values.size):
            values[k] = _logistic(values[k])
    elif kind == _TANH:
        for k in range(values.size):
            values[k] = 2 * _logistic(2 * values[k]) - 1


@kernel
def _energy(state: np.ndarray, net: _Training) -> float:
    size = state.size - net.classes.size
    errors = state[size:].copy()
    _activate(errors, net.output)
    for k in range(errors.size):
        errors[k] = (net.classes[k] - errors[k]) ** 2
    total = _total(errors)
    return total + net.penalty * _total(state[:size] ** 2) if net.penalty else total


@inner
def _add_unit(
    drive: np.ndarray, sign: float, unit: np.ndarray, net: _Training, total: np.ndarray
) -> None:
    inputs = net.inputs
    for k in range(total.size):
        total[k] = unit[0]
    for j in range(1, len(inputs)):
        weight, row = unit[j], inputs[j]
        for k in range(total.size):
            total[k] += weight * row[k]
    _activate(total, net.activation)
    outgoing = sign * unit[-1]
    for k in range(total.size):
        drive[k] += outgoing * total[k]


@inner
def _change_unit(
    unit: np.ndarray, scale: float, steps: np.ndarray, rng: np.random.Generator
) -> float:
    """Sharpen or blur the unit's edge, or shift one weight, or all. Return the log ratio."""
    if rng.random() < 0.1:
        log_factor = 0.2 * scale * rng.standard_normal()
        for j in range(unit.size - 1):
            unit[j] *= np.exp(log_factor)
        return (unit.size - 1) * log_factor
    only = int(rng.random() * 2 * unit.size)
    for j in range(unit.size):
        if only == j or only >= unit.size:
            unit[j] += scale * steps[j] * rng.standard_normal()
    return 0.0


@inner
def _total(values: np.ndarray) -> float:
    """The sum, as four partial sums that do not wait for each other.

    Their order is fixed, unlike that of BLAS, because the last bit of H changes a seed's whole run.
    """
    a = b = c = d = 0.0
    whole = values.size - values.size % 4
    for k in range(0, whole, 4):
        a, b, c, d = a + values[k], b + values[k + 1], c + values[k + 2], d + values[k + 3]
    for k in range(whole, values.size):
        a += values[k]
    return a + b + c + d


@kernel
def _move(state: np.ndarray, rng: np.random.Generator, net: _Training) -> tuple[np.ndarray, float]:
    """Change one hidden unit, or one direct weight, by a step of a random scale."""
    inputs, width = net.inputs, net.steps.size
    drive, direct = state[state.size - net.classes.size :], state[net.hidden * width :]
    i, scale = int(rng.random() * (net.hidden + 1)), 10.0 * 30.0 ** -rng.random()
    if i == net.hidden:
        j, log_q_ratio = int(rng.random() * net.direct), 0.0
        change = scale * net.steps[j] * rng.standard_normal()
    else:
        unit, spare = state[i * width : (i + 1) * width], np.empty(drive.size)
        before = _total(drive)
        _add_unit(drive, -1.0, unit, net, spare)
        j, log_q_ratio = 0, _change_unit(unit, scale, net.steps, rng)
        for weight in unit:
            if abs(weight) > net.limit:
                return state, -np.inf
        _add_unit(drive, 1.0, unit, net, spare)
        # Usually the output's bias makes up for the mean change: a shear, which keeps volume.
        change = (before - _total(drive)) / drive.size if rng.random() < 0.7 else 0.0
    direct[j] += change
    for k in range(drive.size):
        drive[k] += change * inputs[j, k]
    return state, log_q_ratio if abs(direct[j]) <= net.limit else -np.inf
