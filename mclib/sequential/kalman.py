"""The Kalman filter: exact filtering for a linear model with Gaussian noise."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import kernel
from mclib._core.running import run

__all__ = ["KalmanResult", "kalman_filter"]

_ROUNDING = 1e-15  # what is left, relatively, of a row that other rows explain entirely


@dataclass(frozen=True, repr=False, eq=False)
class KalmanResult:
    """What `kalman_filter` found. The first axis of every array is time.

    Attributes
    ----------
    means, variances : ndarray
        Of each coordinate of the state, given the observations so far.
    covariances : ndarray
        The full covariance matrices, shaped (times, d, d).
    log_likelihood : float
        The log-density of all the observations.
    """

    means: np.ndarray
    variances: np.ndarray
    covariances: np.ndarray
    log_likelihood: float

    def __repr__(self) -> str:
        return f"KalmanResult(times={len(self.means)}, log_likelihood={self.log_likelihood:.6g})"


@kernel
def _kalman(
    y: np.ndarray,
    model: tuple[np.ndarray, ...],
    means: np.ndarray,
    roots: np.ndarray,
    log_factors: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Each variance is carried as a root L, with P = L Lᵀ, so that none is ever subtracted."""
    m, L, A, root_Q, C, root_R = model
    d, p = len(m), len(C)
    for t in range(first, last):
        if t > 0:  # predict: [A L, √Q] is a root of A P Aᵀ + Q
            m, L = A @ means[t - 1], np.hstack((A @ roots[t - 1], root_Q))
            _triangulate(L)
            L = L[:, :d].copy()
        seen = np.flatnonzero(~np.isnan(y[t]))
        k = len(seen)
        if k:  # update: [[√R, C L], [0, L]] becomes [[√S, 0], [gain √S, new L]]
            joint = np.zeros((k + d, p + d))
            joint[:k, :p], joint[:k, p:], joint[k:, p:] = root_R[seen], C[seen] @ L, L
            sizes = np.abs(joint[:k]).sum(axis=1)
            _triangulate(joint)
            z = y[t][seen] - C[seen] @ m
            for j in range(k):
                if not _ROUNDING * sizes[j] < abs(joint[j, j]) < np.inf:
                    raise np.linalg.LinAlgError
                z[j] = (z[j] - (joint[j, :j] * z[:j]).sum()) / joint[j, j]
                log_factors[t] -= (z[j] ** 2 + math.log(2 * math.pi)) / 2 + math.log(
                    abs(joint[j, j])
                )
            m, L = m + joint[k:, :k].copy() @ z, joint[k:, k : k + d].copy()
        means[t], roots[t] = m, L


@kernel
def _triangulate(root: np.ndarray) -> None:
    """Rotate pairs of columns, which keeps root rootᵀ, until all above the diagonal is zero."""
    for i in range(len(root)):
        for j in range(i + 1, root.shape[1]):
            if root[i, j] != 0:
                length = math.hypot(root[i, i], root[i, j])
                c, s = root[i, i] / length, root[i, j] / length
                root[i, i], root[i, j] = length, 0.0
                for r in range(i + 1, len(root)):
                    a, b = root[r, i], root[r, j]
                    root[r, i], root[r, j] = c * a + s * b, c * b - s * a


def kalman_filter(
    observations: ArrayLike,
    *,
    initial_mean: ArrayLike,
    initial_variance: ArrayLike,
    transition_matrix: ArrayLike = 1.0,
    transition_variance: ArrayLike,
    observation_matrix: ArrayLike = 1.0,
    observation_variance: ArrayLike,
    progress: bool = True,
) -> KalmanResult:
    """Filter x[t] = A x[t-1] + N(0, Q), observed as y[t] = C x[t] + N(0, R), exactly.

    Wherever a square matrix is wanted, a number stands for that multiple of the identity. This is
    the square-root form of the filter, so a huge initial variance, which stands for knowing
    nothing, costs only half as many digits as in the textbook form.

    Parameters
    ----------
    observations : array_like
        One number or one row for each time. Any entry may be NaN, for missing.
    initial_mean, initial_variance : array_like
        The normal law of the state at the first observation. A scalar mean makes a scalar state.
    transition_matrix, transition_variance : array_like
        A and Q.
    observation_matrix, observation_variance : array_like
        C and R. For scalar observations of a vector state, C may be a vector.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    KalmanResult

    References
    ----------
    Kalman (1960). Journal of Basic Engineering 82, 35–45.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> mclib.kalman_filter(
    ...     [1.0, np.nan, 4.0],
    ...     initial_mean=0, initial_variance=1, transition_variance=1, observation_variance=1,
    ... ).means
    array([0.5, 0.5, 3. ])
    """
    y = checks.floats(observations, "observations", (1, 2), finite=False)
    checks.refuse(y, np.isinf(y), "observations", "be finite, or NaN where missing")
    y, start = y.reshape(len(y), -1), checks.floats(initial_mean, "initial_mean", (0, 1))
    (times, p), d = y.shape, start.size
    model = (
        start.reshape(d),
        _root(initial_variance, "initial_variance", d),
        _matrix(transition_matrix, "transition_matrix", d, d),
        _root(transition_variance, "transition_variance", d),
        _matrix(observation_matrix, "observation_matrix", p, d),
        _root(observation_variance, "observation_variance", p),
    )
    means, roots = np.full((times, d), np.nan), np.empty((times, d, d))
    logs = np.zeros(times)
    try:
        run(lambda a, b: _kalman(y, model, means, roots, logs, a, b), times, progress=progress)
    except np.linalg.LinAlgError:
        t = np.isnan(means[:, 0]).argmax()
        raise ValueError(
            f"the predicted variance of observations[{t}] is singular or has overflowed"
        ) from None
    with np.errstate(over="ignore", invalid="ignore"):
        covariances = roots @ roots.swapaxes(1, 2)
    finite = np.isfinite(means).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    if not finite.all():
        raise ValueError(f"the state's mean or variance has overflowed at time {finite.argmin()}")
    variances = np.diagonal(covariances, axis1=1, axis2=2).copy()
    shape = times, *start.shape
    return KalmanResult(
        means.reshape(shape), variances.reshape(shape), covariances, float(logs.sum())
    )


def _matrix(value: Any, name: str, rows: int, columns: int) -> np.ndarray:
    matrix = checks.floats(value, name)
    if matrix.ndim == 0 and rows == columns:
        return matrix * np.eye(rows)
    if np.atleast_2d(matrix).shape != (rows, columns):
        raise ValueError(f"{name} must have shape {rows, columns}, but has shape {matrix.shape}")
    return matrix.reshape(rows, columns)


def _root(value: Any, name: str, size: int) -> np.ndarray:
    """A square root of a covariance matrix, which may be singular."""
    matrix = _matrix(value, name, size, size)
    tolerance = 1e-10 * np.abs(matrix).max()
    least = min(
        np.linalg.eigvalsh(matrix)[0] + tolerance, matrix.diagonal().min() + tolerance / 1e6
    )
    if np.abs(matrix - matrix.T).max() > tolerance or least < 0:
        raise ValueError(f"{name} must be symmetric, with no negative variance in any direction")
    # On the scale of correlations, a small variance beside a huge one keeps its digits.
    sd = np.sqrt(np.maximum(matrix.diagonal(), 0))
    unit = np.where(sd > 0, sd, 1.0)
    sizes, axes = np.linalg.eigh(matrix / np.outer(unit, unit))
    sizes[sizes < size * np.finfo(float).eps * sizes[-1]] = 0
    return np.ascontiguousarray(sd[:, None] * axes * np.sqrt(sizes))
