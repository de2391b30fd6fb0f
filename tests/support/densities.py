"""Log-densities as users write them. Each is (function, start, args)."""

import dataclasses
import functools
import math
import types

import numpy as np
import pandas as pd
import scipy.special
from scipy import special, stats
from scipy.special import expit, gammaln, logsumexp
from scipy.stats import norm

_rng = np.random.default_rng(1)
Y = _rng.normal(1.0, 2.0, 12)
X = _rng.normal(size=(12, 2))
COUNTS = _rng.poisson(3.0, 12)
LABELS = (_rng.random(12) < 0.4).astype(int)
DESIGN = _rng.integers(0, 3, (12, 2))
FRAME = pd.DataFrame({"x": X[:, 0], "y": Y, "group": LABELS, "name": list("abcdefghijkl")})
COV = np.array([[2.0, 0.6], [0.6, 1.0]])
LIST = [1.2, 0.7, 2, 3.1]
SETTINGS = {"mean": 1.0, "sd": 2.0, "title": "prior"}
PRIOR = stats.gamma(2.0, scale=1.5)
TARGET = stats.multivariate_normal([1.0, -1.0], COV)


@dataclasses.dataclass
class Data:
    y: np.ndarray
    sd: float
    name: str = "trial"


class Regression:
    def __init__(self, x, y):
        self.x, self.y, self.scale = x, y, 10

    @property
    def n(self):
        return len(self.y)

    def log_prior(self, b):
        return -np.sum(b**2) / (2 * self.scale**2)

    def log_density(self, b):
        return self.log_prior(b) - np.sum((self.y - self.x @ b) ** 2) / self.n

    def __call__(self, b):
        return self.log_density(b)


def gaussian(x, mean, sd):
    return -(((x - mean) / sd) ** 2) / 2


def gamma_3(x):
    if x <= 0:
        return -np.inf
    return 2 * math.log(x) - x


def autoregression(a, y):
    total = 0
    for t in range(1, len(y)):
        total -= (y[t] - a * y[t - 1]) ** 2 / 2
    return total


def eight_schools(p, y):
    mu, log_tau, z = p[0], p[1], p[2:]
    return -np.sum((y[:3] - mu - np.exp(log_tau) * z) ** 2) / 2 - z @ z / 2 - log_tau**2


def normal_model(p, y):
    mu, sigma = p
    if sigma <= 0:
        return -np.inf
    prior = stats.norm(0, 10).logpdf(mu) + stats.halfcauchy.logpdf(sigma, scale=5)
    return prior + stats.norm.logpdf(y, loc=mu, scale=sigma).sum()


def logistic(b, x, y):
    p = expit(x @ b)
    return np.sum(y * np.log(p) + (1 - y) * np.log(1 - p))


def mixture(mu, y):
    terms = np.log([0.3, 0.7]) + norm.logpdf(y[:, None], mu, 1.0)
    return logsumexp(terms, axis=1).sum()


def poisson(rate, counts):
    if rate <= 0:
        return -math.inf
    return sum(k * math.log(rate) - rate - math.log(math.factorial(k)) for k in counts)


def centres_in_place(x):
    x -= 1
    x[0] *= 2
    return -x @ x


def keyword_only(x, *, sd=2.0):
    return -((x / sd) ** 2) / 2


def positive(x):
    if any(x <= 0) or any(v > 50 for v in x):
        return -np.inf
    return -x.sum()


def grouped(mu, frame):
    ones = frame.y[frame["group"] == 1]
    return -((ones - mu) ** 2).sum() / (2 * frame.y.var()) / len(frame)


def listed(b, rows):
    return -sum([(y - b[0] - b[1] * x) ** 2 for x, y in rows])


def chosen(x, kind, prior):
    return prior(x) + (-abs(x) if kind == "laplace" else -x * x)


V = np.array([0.4, 0.9])
DENSITIES = {
    "scalar": (lambda x: -x * x / 2, 0.3, ()),
    "branch and math": (gamma_3, 1.0, ()),
    "loop": (autoregression, 0.3, (Y,)),
    "slices": (eight_schools, np.full(5, 0.1), (Y,)),
    "global array": (lambda mu: -np.sum((Y - mu) ** 2) / 2, 0.3, ()),
    "helper": (lambda x: gaussian(x, 1, 2), 0.3, ()),
    "solve": (lambda x: -x @ np.linalg.solve(COV, x) / 2, V, ()),
    "logaddexp": (lambda x: np.logaddexp(-((x - 2) ** 2), -((x + 2) ** 2)), 0.3, ()),
    "where": (lambda x: np.where(x > 0, -x, 3 * x), 0.3, ()),
    "norm of a vector": (lambda x: -np.linalg.norm(x - 1), V, ()),
    "Series": (lambda mu, y: -np.sum((y - mu) ** 2) / 2, 0.3, (FRAME["y"],)),
    "DataFrame": (lambda b, d: -((d["y"] - b[0] - b[1] * d.x) ** 2).sum() / 2, V, (FRAME,)),
    "filtered DataFrame": (lambda b, d: -np.mean((d.y - b * d.x) ** 2), 0.3, (FRAME[Y > 0],)),
    "selection from a DataFrame": (grouped, 0.3, (FRAME,)),
    "DataFrame as a matrix": (lambda b, x: -np.sum((Y - x @ b) ** 2), V, (pd.DataFrame(X),)),
    "dict": (lambda mu, d: -np.sum((d["y"] - mu) ** 2) / d["sd"], 0.3, ({"y": Y, "sd": 2},)),
    "global dict": (lambda x: gaussian(x, SETTINGS["mean"], SETTINGS["sd"]), 0.3, ()),
    "list": (lambda mu, y: -np.sum((np.array(y) - mu) ** 2), 0.3, (LIST,)),
    "global list": (lambda mu: -sum([(y - mu) ** 2 for y in LIST]) / len(LIST), 0.3, ()),
    "list of pairs": (listed, V, ([(1.0, 2.0), (2.0, 2.5), (3.0, 4.0)],)),
    "dataclass": (lambda mu, d: -np.sum((d.y - mu) ** 2) / d.sd, 0.3, (Data(Y, 2.0),)),
    "namespace": (lambda x, p: -abs(x - p.centre), 0.3, (types.SimpleNamespace(centre=2),)),
    "string and function in args": (chosen, 0.3, ("laplace", lambda x: -x * x / 9)),
    "stats.norm": (normal_model, V, (Y,)),
    "log of a pdf": (lambda x: np.log(0.3 * norm.pdf(x, -2) + 0.7 * norm.pdf(x, 2, 0.5)), 0.3, ()),
    "frozen distribution": (lambda x: PRIOR.logpdf(x), 1.0, ()),
    "a distribution's method": (stats.t(4, 1.0).logpdf, 0.3, ()),
    "stats.multivariate_normal": (
        lambda x: stats.multivariate_normal.logpdf(x, mean=[0, 1], cov=COV),
        V,
        (),
    ),
    "frozen multivariate normal": (TARGET.logpdf, V, ()),
    "stats.poisson": (lambda a, k: np.sum(stats.poisson.logpmf(k, np.exp(a))), 0.3, (COUNTS,)),
    "probit": (lambda b: np.sum(norm.logcdf((2 * LABELS - 1) * (X @ b))), V, ()),
    "gammaln": (lambda a, k: np.sum(k * a - np.exp(a) - gammaln(k + 1)), 0.3, (COUNTS,)),
    "betaln": (
        lambda a: -scipy.special.betaln(np.exp(a), 2) - special.xlogy(3, 2 + a * a),
        0.3,
        (),
    ),
    "expit": (logistic, V, (X, LABELS)),
    "logsumexp": (lambda x: logsumexp([-((x - 2) ** 2), -((x + 2) ** 2)]), 0.3, ()),
    "logsumexp along an axis": (mixture, V, (Y,)),
    "math.factorial": (poisson, 1.0, (COUNTS,)),
    "method": (Regression(X, Y).log_density, V, ()),
    "callable instance": (Regression(X, Y), V, ()),
    "partial": (functools.partial(gaussian, mean=1.0, sd=2), 0.3, ()),
    "writes to its input": (centres_in_place, V, ()),
    "integer design": (lambda t, x: -np.sum((Y - x @ t) ** 2), V, (DESIGN,)),
    "float32 design": (lambda t, x: -np.sum((Y - x.dot(t)) ** 2), V, (X.astype(np.float32),)),
    "mean along an axis": (lambda x: -np.sum((np.mean(X, axis=0) - x) ** 2), V, ()),
    "std with ddof": (lambda x: -((x / Y.std(ddof=1)) ** 2), 0.3, ()),
    "scalar clip": (lambda x: np.log(np.clip(1 - x * x, 1e-3, None)) - abs(x), 0.3, ()),
    "array minus a list": (lambda x: -np.sum((x - [1, 2]) ** 2), V, ()),
    "keyword-only default": (keyword_only, 0.3, ()),
    "generator in sum": (lambda mu, y: -sum((v - mu) ** 2 for v in y) / 2, 0.3, (Y,)),
    "any": (positive, V, ()),
    "small integer labels": (
        lambda b, y: -np.sum((2 * y - 1 - b) ** 2),
        0.3,
        (LABELS.astype("i1"),),
    ),
    "Python's types as dtypes": (lambda x: (x > np.zeros(2, dtype=int)).astype(float) @ x, V, ()),
    "joined lists": (lambda x: -np.sum(np.concatenate([[1.0], x[[1, 0]]]) ** 2), V, ()),
    "rows of two types": (lambda x: -x @ np.array([[1, 0], [x[0], 2]]) @ x, V, ()),
    "weighted logsumexp": (lambda x: logsumexp(-x * x, b=[0.3, 0.7]), V, ()),
    "indicator": (lambda x: float(x > 0) - expit(x < 1) - x * x, 0.3, ()),
    "list of vectors": (
        lambda m: logsumexp([norm.logpdf(Y, m[0]), norm.logpdf(Y, m[1])], axis=0).sum(),
        V,
        (),
    ),
    "array of vectors": (lambda x: -np.sum(np.array([x, x * x]) ** 2), V, ()),
    "strict zip": (lambda x: -sum((a - b) ** 2 for a, b in zip(x, V, strict=True)), V, ()),
    "frozen inside": (lambda x: stats.multivariate_normal(mean=V, cov=COV).logpdf(x), V, ()),
}
