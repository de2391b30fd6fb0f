"""A size that cannot fit in memory is refused by name."""

import numpy as np
import pytest
from scipy import stats

import mclib
from mclib.models import coalescent

HUGE = 10**15
WALK = mclib.StateSpaceModel(lambda n, rng: np.zeros(n), lambda x, t, rng: x, lambda y, x, t: x)


def normal(x):
    return -x * x / 2


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("n", lambda: mclib.metropolis(normal, 0.0, HUGE, step=1)),
        ("n", lambda: mclib.metropolis(normal, 0.0, 1e30, step=1)),
        ("chains", lambda: mclib.metropolis(normal, 0.0, 10, step=1, chains=HUGE)),
        ("n", lambda: mclib.importance_sample(normal, stats.norm(), HUGE)),
        ("n", lambda: mclib.rejection_sample(normal, stats.norm(), HUGE, log_bound=1)),
        ("n", lambda: mclib.adaptive_rejection(normal, HUGE)),
        ("n", lambda: mclib.exponential(HUGE)),
        ("n", lambda: mclib.resample([0.0], HUGE)),
        ("n", lambda: mclib.self_avoiding_walks(5, HUGE)),
        ("n", lambda: coalescent.likelihood([1, 4], 1.0, [[0, 1], [1, 0]], HUGE)),
        ("n_particles", lambda: mclib.particle_filter(WALK, [0.0], HUGE)),
        ("n", lambda: mclib.dwis(normal, 0.0, HUGE, step=1)),
        ("size", lambda: mclib.sdwis(lambda x, b: x, stats.norm(), [1], moves=0, size=HUGE)),
        ("n", lambda: mclib.samc(normal, 0.0, HUGE, cuts=[0], step=1, t0=1)),
    ],
)
def test_the_argument_is_named(name, call):
    with pytest.raises(ValueError, match=rf"\b{name} = 1e\+\d+.* GB of memory") as raised:
        call()
    assert isinstance(raised.value, MemoryError)
