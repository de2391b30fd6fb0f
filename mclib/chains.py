"""The result of a Markov chain sampler."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

import mclib
from mclib._core.pointwise import integrand
from mclib.exceptions import report
from mclib.results import Estimate

__all__ = ["Chains"]


@dataclass(frozen=True, repr=False, eq=False)
class Chains:
    """Draws from one or more Markov chains.

    Attributes
    ----------
    draws : ndarray
        Shaped (chains, n) for a scalar state and (chains, n, d) for a vector, as ArviZ takes them.
        The start and the burn-in are not among them.
    acceptance_rates : ndarray
        For each chain, the fraction of proposals accepted after the burn-in. Leave it out to
        get error bars for draws of your own: ``Chains(draws).expect()``.
    compiled : bool
        Whether the user's functions ran as compiled code.
    divergences : int
        Hamiltonian trajectories after the burn-in whose energy blew up; 0 for other samplers.

    Examples
    --------
    >>> import mclib
    >>> result = mclib.metropolis(lambda x: -x**2 / 2, 0.0, 20_000, step=2.4, chains=4, rng=1)
    >>> result.draws.shape, round(result.expect(lambda x: x**2).value, 1), result.rhat < 1.01
    ((4, 20000), 1.0, True)
    """

    draws: np.ndarray
    acceptance_rates: np.ndarray = field(default_factory=lambda: np.array([np.nan]))
    compiled: bool = True
    divergences: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "draws", np.atleast_2d(self.draws))

    @property
    def acceptance_rate(self) -> float:
        """The fraction of proposals accepted after the burn-in, over all chains."""
        return float(np.mean(self.acceptance_rates))

    @property
    def gamma(self) -> Any:
        """The correlation factor γ of each coordinate; see `correlation_factor`."""
        return mclib.correlation_factor(self)

    @property
    def ess(self) -> Any:
        """The bulk effective sample size of each coordinate; see `ess`."""
        return mclib.ess(self)

    @property
    def rhat(self) -> Any:
        """The rank-normalised split R-hat of each coordinate; see `rhat`."""
        return mclib.rhat(self)

    def expect(self, h: Callable[..., Any] | None = None, *, args: Any = ()) -> Estimate:
        """The estimate of E[h(X)], with a standard error that allows for the dependence.

        Parameters
        ----------
        h : callable, optional
            ``h(x, *args)`` for one draw gives a number or an array. The default is x itself.
            If it never varies, or the chains have under ten draws, the error is ``inf``.
        args : tuple
            Further arguments of `h`.

        Warns
        -----
        ReliabilityWarning
            If R-hat is above 1.05 for `h` or for any coordinate, if the effective sample size of
            `h` is under 100, if the first draws still show the start, if `h` has a heavy tail or
            was seldom seen to vary, if the chain sticks far out, or if the axes of your own
            `draws` look swapped. No check can see a mode that every chain missed, so start several
            chains far apart.
        """
        from mclib.markov.convergence import chain_doubts, chain_estimate, named_columns
        from mclib.markov.diagnostics import swapped_axes

        chains, n, *shape = self.draws.shape
        values = integrand(h, self.draws.reshape(chains * n, *shape), args)
        values = values.reshape(chains, n, *values.shape[1:])
        estimate = chain_estimate(values)
        names = list(named_columns(values, stem="x" if h is None else "h(x)"))
        doubts = chain_doubts(values, estimate, names, None if h is None else self.draws)
        report(chain([swapped_axes(self)], doubts), self)
        return estimate

    def summary(self, names: Sequence[str] | None = None) -> "mclib.Summary":
        """A table of estimates and diagnostics; see `summary`."""
        return mclib.summary(self, names=names)

    def to_arviz(self, names: Sequence[str] | None = None) -> Any:
        """The draws as an ``arviz.InferenceData``: one variable "x", or one for each name."""
        import arviz

        from mclib.markov.convergence import named_columns

        variables = {"x": self.draws} if names is None else named_columns(self.draws, names)
        return arviz.from_dict(posterior=variables)

    def __repr__(self) -> str:
        chains, n, *shape = self.draws.shape
        parts = [f"chains={chains}", f"n={n}"]
        parts += [f"state={tuple(shape)}"] if shape else []
        rate = self.acceptance_rate
        parts += [] if np.isnan(rate) else [f"acceptance_rate={rate:.3f}"]
        parts += [f"divergences={self.divergences}"] if self.divergences else []
        parts += [] if self.compiled else ["compiled=False"]
        return f"Chains({', '.join(parts)})"
