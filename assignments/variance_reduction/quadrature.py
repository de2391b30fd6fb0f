import numpy as np
from scipy import special, stats


def by_quadrature(forward, volatility, strike):
    """Return E[max(A - strike, 0)] and P(A > strike), for two months or more."""
    # With R_t = S_t / F_t over the same for the month before, A = R_1 (c_1 + R_2 (c_2 + ...)),
    # where c = forward / d. Carry the law of the log of each bracket outwards, on a grid.
    c, log_r = forward / len(forward), stats.norm(-(volatility**2) / 2, volatility)
    reach = 10 * volatility * np.sqrt(len(c))
    grid = np.arange(np.log(c[-1]) - reach, np.log(c.sum()) + reach, volatility / 3)
    logs, masses = np.log(c[-1:]), np.ones(1)
    for term in c[-2::-1]:
        masses = log_r.pdf(grid[:, None] - logs) @ masses * volatility / 3
        logs = np.log(term + np.exp(grid))
    above = (logs + log_r.mean() - np.log(strike)) / volatility
    chance = masses @ special.ndtr(above)
    return masses @ (np.exp(logs) * special.ndtr(above + volatility)) - strike * chance, chance
