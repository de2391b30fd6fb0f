"""One table with the estimates and diagnostics of every coordinate."""

import html
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from mclib.exceptions import report
from mclib.markov.convergence import chain_doubts, chain_estimate, disagreement, named_columns
from mclib.markov.diagnostics import ESS, RHAT, checked_chains, swapped_axes

__all__ = ["Summary", "summary"]

_FORMATS = {
    "mean": "#.4g",
    "mean_error": "#.2g",
    "sd": "#.3g",
    "q5": "#.4g",
    "q95": "#.4g",
    "ess_bulk": ".0f",
    "ess_tail": ".0f",
    "rhat": ".3f",
}


class Summary(Mapping[str, dict[str, float]]):
    """What `summary` returns: it prints as a table, and ``table[name][column]`` is an entry."""

    def __init__(self, rows: dict[str, dict[str, float]]) -> None:
        self._rows = rows

    def __getitem__(self, name: str) -> dict[str, float]:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def _cells(self) -> list[list[str]]:
        body = [
            [name, *(format(row[column], form) for column, form in _FORMATS.items())]
            for name, row in self.items()
        ]
        return [["", *_FORMATS], *body]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        head, *body = self._cells()
        rows = "".join(line(cells, "td") for cells in body)
        table = f"<thead>{line(head, 'th')}</thead><tbody>{rows}</tbody>"
        return f'<table class="dataframe">{table}</table>'


def summary(draws: Any, *, names: Sequence[str] | None = None) -> Summary:
    """Tabulate estimates and diagnostics, with a row for each coordinate.

    The columns are the mean, its Monte Carlo standard error, the standard deviation, the 5% and
    95% quantiles, the bulk and tail effective sample sizes, and R-hat. A coordinate that never
    changes has an error of ``inf``, and NaN for the last three.

    Parameters
    ----------
    draws : array_like or Chains
        Shaped (n,), (chains, n) or (chains, n, ...).
    names : sequence of str, optional
        A name for each coordinate. The default is ``x`` or ``x[0]``, ``x[1]`` and so on.

    Warns
    -----
    ReliabilityWarning
        As `Chains.expect` does, for the worst coordinate.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> draws = np.random.default_rng(1).normal([0, 5], 1, size=(4, 1000, 2))
    >>> round(mclib.summary(draws, names=["a", "b"])["b"]["mean"])
    5
    """
    chains = checked_chains(draws)
    if (chains == chains[0, 0]).all():
        raise ValueError(f"the draws are constant at {chains[0, 0]}: the chain never moved")
    columns, mean = named_columns(chains, names), chain_estimate(chains)
    rows = {}
    for (name, column), error in zip(columns.items(), np.ravel(mean.standard_error), strict=True):
        x = np.ascontiguousarray(column)
        judges = ESS["bulk"], ESS["tail"], RHAT["rank"]
        diagnostics = [judge(x) if np.ptp(x) else np.nan for judge in judges]
        entries = x.mean(), error, x.std(ddof=1), *np.quantile(x, [0.05, 0.95]), *diagnostics
        rows[name] = dict(zip(_FORMATS, map(float, entries), strict=True))
    ranked = {name: row["rhat"] for name, row in rows.items()}
    doubts = chain_doubts(chains, mean, list(columns))
    report(chain([swapped_axes(draws)], disagreement(columns, ranked), doubts), draws)
    return Summary(rows)
