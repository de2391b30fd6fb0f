"""Sequential imputation: fill in missing data one case at a time, and weight by prediction."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.restarting import restartable
from mclib._core.states import Space
from mclib._core.streams import Seed
from mclib.sequential.sampling import SequentialSample, extender, grow_sample

__all__ = ["sequential_imputation"]


@restartable
def sequential_imputation(
    log_predictive: Callable[..., Any],
    impute: Callable[..., Any],
    data: ArrayLike,
    n: int,
    *,
    given: int = 0,
    prune_below: float | None = None,
    enrich_above: float | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> SequentialSample:
    """Complete `data` `n` times, weighted to the posterior of the missing entries.

    Parameters
    ----------
    log_predictive : callable
        ``log_predictive(case, past, *args)`` is the log-density of the entries of one row that are
        not NaN, given the completed rows before it and with the parameters integrated out.
    impute : callable
        ``impute(case, past, rng, *args)`` returns the row with its NaNs replaced by a draw given
        its other entries and `past`. It may overwrite `case`, and is not called on complete rows.
    data : array_like
        A table with one case in each row, and NaN where an entry is missing. The weights vary
        least if the most complete rows come first.
    n : int
        The number of completions started.
    given : int
        The number of leading rows, all complete, that are conditioned on and not predicted. An
        improper prior needs a few.
    prune_below, enrich_above : float, optional
        As in `sequential_importance_sample`.
    args : tuple
        Further arguments of both functions.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    SequentialSample
        Its points are completed tables. Its `evidence` is the density of the observed entries,
        given the first `given` rows.

    References
    ----------
    Kong, Liu and Wong (1994). J. Amer. Statist. Assoc. 89, 278–288.

    Examples
    --------
    A coin's bias has a uniform prior. The first toss was not recorded and the next two were heads,
    so the first was a head with probability 3/4.

    >>> import numpy as np, mclib
    >>> def log_predictive(case, past):
    ...     heads = (past.sum() + 1) / (len(past) + 2)
    ...     return 0.0 if np.isnan(case[0]) else np.log(heads if case[0] else 1 - heads)
    >>> def impute(case, past, rng):
    ...     case[0] = rng.random() < (past.sum() + 1) / (len(past) + 2)
    ...     return case
    >>> tosses = [[np.nan], [1], [1]]
    >>> sample = mclib.sequential_imputation(log_predictive, impute, tosses, 100_000, rng=1)
    >>> sample.expect().value[0].round(2)
    array([0.75])
    """
    table, given = checks.floats(data, "data", 2, finite=False), checks.count(given, "given", 0)
    checks.refuse(table, np.isinf(table), "data", "be finite, or NaN where missing")
    if given >= len(table):
        raise ValueError(f"given must be less than the {len(table)} rows of data, but is {given}")
    checks.refuse(table[:given], np.isnan(table[:given]), "data", "be complete in the given rows")
    for name, function in [("log_predictive", log_predictive), ("impute", impute)]:
        if not callable(function):
            raise ValueError(f"{name} must be a function, but is {function!r}")

    def extend(x: np.ndarray, step: int, rng: Any, known: np.ndarray, first: int, more: Any) -> Any:
        t = first + step
        case = known[t].copy()
        log_factor = log_predictive(case, x[:t], *more)
        if log_factor > -math.inf and np.isnan(known[t]).any():
            completed = np.asarray(impute(case, x[:t], rng, *more))
            if completed.shape != case.shape:
                raise ValueError("impute must return the whole row, and not only what was missing")
            for j in range(len(case)):
                if math.isnan(known[t, j]):
                    x[t, j] = completed[j]
        return x, log_factor

    space, more = Space(table.shape), checks.arguments(args)
    grow = extender(extend, space, (table, given, more), "log_predictive or impute")
    start, steps = np.nan_to_num(table), len(table) - given
    return grow_sample(grow, None, space, start, steps, n, prune_below, enrich_above, rng, progress)
