"""A user's function gives Python's answer through a kernel, however it is written."""

import collections
import functools
import math
import types

import numba
import numpy as np
import pytest
from scipy import stats

import mclib
from mclib._core.states import Space, density

CENTRE = 1.0
DATA = np.array([1.0, 2.0])
settings = types.ModuleType("settings")
settings.centre = 1.0
settings.distance = lambda x: (x - CENTRE) ** 2
X = np.array([0.5])


def bind(function, args=()):
    return density(function, Space(()), args, X[None])


def distance(x):
    return (x - CENTRE) ** 2


@numba.njit
def jitted_distance(x):
    return (x - CENTRE) ** 2


@pytest.mark.parametrize(
    "function",
    [
        lambda x: -((x - CENTRE) ** 2),
        lambda x: -distance(x),
        lambda x: -jitted_distance(x),
        lambda x: -((x - DATA[0]) ** 2),
        lambda x: -((x - settings.centre) ** 2),
        lambda x: -settings.distance(x),
    ],
    ids=[
        "global",
        "helper",
        "jitted helper",
        "array changed in place",
        "attribute",
        "module helper",
    ],
)
def test_a_changed_global_is_seen(function, monkeypatch):
    monkeypatch.setitem(globals(), "DATA", DATA.copy())
    assert bind(function)(X) == -0.25
    monkeypatch.setitem(globals(), "CENTRE", 3.5)
    monkeypatch.setattr(settings, "centre", 3.5)
    DATA[0] = 3.5
    f = bind(function)
    assert f.compiled
    assert f(X) == -9.0


def test_closures_and_defaults_of_one_definition_stay_apart():
    def make(a, b):
        return lambda x, b=b: a * x + b

    first, second, third = bind(make(2, 0.0)), bind(make(4, 0.0)), bind(make(2, 1.0))
    assert (first(X), second(X), third(X)) == (1.0, 2.0, 2.0)


def test_args_of_every_kind_arrive_intact():
    Model = collections.namedtuple("Model", "table shift")

    def function(x, count, flag, nothing, model, strided, small):
        return (
            x
            + count
            + flag
            + (nothing is None)
            + model.table[1, 0]
            + model.shift
            + strided[1]
            + small[1]
        )

    table = np.asfortranarray(np.arange(6.0).reshape(2, 3))
    args = -7, True, None, Model(table, 0.25), np.arange(10)[::-3], np.array([1, 2], np.uint8)
    f = bind(function, args)
    assert f.compiled
    assert f(X) == function(0.5, *args)


def test_an_integer_to_a_negative_power_is_not_zero():
    f = bind(lambda x, sd, data: x * sd**-2 + data[-2], (2, np.array([3.0, 4.0])))
    assert f.compiled
    assert f(X) == 3.125


def test_chains_do_not_race_on_args_that_the_function_writes_to():
    def function(x, work):
        work[0] = x
        return -(work[0] ** 2)

    with pytest.warns(mclib.CompilationWarning):
        result = mclib.metropolis(function, 0, 99, step=1, chains=2, args=(np.zeros(1),))
    assert not result.compiled


def test_new_args_need_no_new_code():
    def function(x, data):
        return x * data.sum()

    first, second = bind(function, (np.ones(2),)), bind(function, (np.ones(6),))
    assert (first(X), second(X)) == (1.0, 3.0)
    assert first._words[0] == second._words[0]


class Model:
    def log_density(self, x):
        return -x


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (lambda x: stats.expon.logpdf(x), ()),
        (stats.expon.logpdf, ()),
        (np.negative, ()),
        (Model().log_density, ()),
        (functools.partial(np.multiply, -1), ()),
        (lambda x, table: table["a"] * x, ({"a": -1},)),
        (lambda x, k: -4 * x * 2**-k, (2,)),
    ],
)
def test_any_callable_is_compiled(function, args):
    f = bind(function, args)
    assert f.compiled
    assert f(X) == -0.5


@pytest.mark.filterwarnings("ignore::mclib.CompilationWarning")
def test_the_fallback_gives_the_same_chain_and_leaves_seen_points_alone():
    seen = []

    def recording(x):
        seen.append(x)
        x -= 1
        return -np.sum(x * x)

    slow = mclib.metropolis(recording, [0, 0], 200, step=1, rng=3)
    fast = mclib.metropolis(lambda x: -np.sum((x - 1) ** 2), [0, 0], 200, step=1, rng=3)
    assert (slow.compiled, fast.compiled) == (False, True)
    np.testing.assert_array_equal(slow.draws, fast.draws)
    assert len({x.tobytes() for x in seen}) > 200


def test_small_jobs_stop_recompiling_a_closure_that_keeps_changing():
    def make(a):
        return lambda x: a * x

    with pytest.warns(mclib.CompilationWarning, match="keep changing"):
        made = [density(make(a), Space(()), (), calls=10) for a in (2.0, 4.0, 6.0, 8.0)]
    assert [f(X) for f in made] == [1, 2, 3, 4]
    assert [f.compiled for f in made] == [True, True, False, False]


@pytest.mark.filterwarnings("ignore::mclib.CompilationWarning")
@pytest.mark.parametrize("compiled", [True, False])
def test_the_users_own_exception_comes_through(compiled):
    def function(x, _):
        if x > 2:
            raise KeyError("too far")
        return 0.0

    with pytest.raises(KeyError, match="too far"):
        mclib.metropolis(function, 0, 10**5, step=9, chains=2, args=(0 if compiled else set(),))


def test_an_index_out_of_bounds_is_an_error_and_infinity_survives_fast_maths():
    with pytest.raises(IndexError):
        bind(lambda x: DATA[int(x * 10)])
    assert bind(lambda x: 1.0 if math.isfinite(-x / 0.0) else 2.0)(X) == 2.0


def subtracts(x):
    x -= 1
    return -x @ x


def overwrites(x):
    x[0] = 1.0
    return -x @ x


@pytest.mark.parametrize("function", [subtracts, overwrites])
def test_writing_to_the_state_leaves_the_chain_alone(function):
    fast = mclib.metropolis(function, [0, 0], 300, step=1, rng=1)
    copying = mclib.metropolis(lambda x: function(x.copy()), [0, 0], 300, step=1, rng=1)
    assert fast.compiled
    np.testing.assert_array_equal(fast.draws, copying.draws)
