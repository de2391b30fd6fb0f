"""From a request, through the kernel's side, to a verdict."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import mclib
from autograder import RNG, Case, Close, Frequencies, evidence, portable, question
from autograder.assignment import load_assignment
from autograder.gather import gather
from autograder.wire import decode, encode

EXAMPLE = load_assignment(Path(__file__).parent / "example" / "waiting_times")
FIT, DRAW = EXAMPLE.questions.values()


def mark(asked, function, seed=1, **others):
    namespace = {asked.name: function, **others}
    return asked.judge(seed, gather(asked.request(seed), namespace))


@pytest.mark.parametrize("wrap", [np.array, list, tuple, np.float32, lambda x: x[:, None]])
def test_any_container_will_do(wrap):
    assert mark(DRAW, lambda rate, n, rng: wrap(rng.exponential(1 / rate, n))).points == 2


def stub(waits):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("function", "mistake"),
    [
        (None, "not-answered"),
        (stub, "not-answered"),
        (lambda waits: 1 / 0, "raised-error"),
        (lambda waits: sys.exit(), "raised-error"),
        (lambda waits: None, "wrong-shape"),
        (lambda waits: "0.5", "wrong-shape"),
        (lambda waits: waits, "wrong-shape"),
        (lambda waits: np.zeros(3_000_000), "wrong-shape"),
        (lambda waits: np.nan, "not-finite"),
        (lambda waits: 1e300, "not-finite"),
        (lambda waits: np.float64(0), "wrong-value"),
        (lambda waits: sum(waits) / len(waits), "returns-mean"),
    ],
)
def test_bad_answers_earn_nothing_and_are_named(function, mistake):
    verdict = mark(FIT, function)
    assert (verdict.points, verdict.mistake) == (0, mistake)
    assert verdict.advice


def test_a_mistake_is_not_named_for_its_neighbour():
    assert mark(FIT, lambda waits: waits.mean() * 1.02).mistake == "wrong-value"
    only_at_first = mark(FIT, lambda waits: waits.mean() if len(waits) == 5 else np.median(waits))
    assert only_at_first.mistake == "wrong-value"


def test_seeding_inside_the_function_earns_nothing_but_other_generators_do():
    def seeded(rate, n, rng):
        return np.random.default_rng(1).exponential(1 / rate, n)

    def legacy(rate, n, rng):
        return np.random.exponential(1 / rate, n)  # noqa: NPY002

    assert mark(DRAW, seeded).mistake == "ignores-rng"
    assert mark(DRAW, legacy).passed


def test_a_failure_says_what_was_seen_links_to_the_book_and_plots():
    verdict = pickle.loads(pickle.dumps(mark(DRAW, DRAW.mistakes["multiplies-by-rate"])))
    assert "divide by it" in verdict.advice
    assert "of 2000 draws" in verdict.seen
    assert verdict.link.endswith("/book/01_inverse_transform.html#inverse-transform-algorithm")
    assert verdict.plot.png().startswith(b"\x89PNG")


def test_a_students_text_is_escaped():
    def answer(waits):
        raise ValueError("<script>")

    assert "<script>" not in mark(FIT, answer).html()


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(10**9, 10**60))
def test_inputs_depend_on_the_seed_alone_and_do_not_show_it(seed):
    request = FIT.request(seed)
    assert request != FIT.request(seed + 1)
    assert request == FIT.request(seed)
    assert str(seed) not in request


def test_another_terms_evidence_earns_nothing():
    gathered = gather(FIT.request(1), {"fit_rate": lambda waits: 1 / waits.mean()})
    assert FIT.judge(1, gathered).passed
    assert not FIT.judge(2, gathered).passed
    assert FIT.judge(1, json.dumps(json.loads(gathered)[:1])).mistake == "no-evidence"


def test_global_generators_give_the_same_evidence_on_a_regrade():
    namespace = {"draw_waits": lambda rate, n, rng: np.random.exponential(1 / rate, n)}  # noqa: NPY002
    assert gather(DRAW.request(1), namespace) == gather(DRAW.request(1), namespace)


KEYS = st.sampled_from(["dict", "results", "array", "error", "message", "function", "tuple"])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(JSON)
def test_no_evidence_makes_the_judge_raise(junk):
    for value in (junk, [{"dict": junk}], [{"dict": {"results": [junk]}}] * 2):
        assert FIT.judge(1, json.dumps(value)).points == 0


@pytest.mark.parametrize("junk", [None, "", b"\xff", "[" * 100_000, "9" * 10_000])
def test_unreadable_evidence(junk):
    assert FIT.judge(1, junk).mistake == "no-evidence"


def test_oversized_evidence_is_not_read(monkeypatch):
    monkeypatch.setattr(evidence, "MAX_EVIDENCE_BYTES", 20)
    assert mark(FIT, lambda waits: 1 / waits.mean()).mistake == "no-evidence"


def test_code_in_evidence_is_never_run(tmp_path):
    source = f"def f(x=open({str(tmp_path / 'ran')!r}, 'w')): pass"
    forged = [{"dict": {"results": [{"function": [source, {"tuple": []}]}]}}]
    assert not FIT.judge(1, json.dumps(forged)).passed
    assert not (tmp_path / "ran").exists()


@settings(derandomize=True, max_examples=50, deadline=None)
@given(arrays.arrays(st.sampled_from(["f8", "i4", "?"]), arrays.array_shapes(min_side=0)))
def test_arrays_survive_the_wire(array):
    (returned,) = decode(json.loads(json.dumps(encode((array,)))))
    np.testing.assert_array_equal(returned, array)
    assert returned.dtype.kind == array.dtype.kind


def test_an_ordinary_function_cannot_be_sent():
    with pytest.raises(ValueError, match="@portable"):
        encode((len,))


@portable
def scaling(factor):
    return lambda x: factor * x


@question(points=1)
def apply_twice(rng):
    yield Case("twice", (scaling(3.0), 2.0), {"y": ()}, [Close("y", 18)])


def test_a_compiled_answer_is_given_compiled_functions():
    assert mark(apply_twice, numba.njit(lambda f, x: f(f(x)))).passed


@question(points=1)
def sextuple(rng):
    yield Case("six", (2.0,), {"y": ()}, [Close("y", 12)], given={"triple": scaling(3.0)})


@pytest.mark.parametrize(
    "source",
    [
        "triple = lambda x: -1\nsextuple = lambda x: 2 * triple(x)",
        "triple = lambda x, twice=False: 6 * x\nsextuple = lambda x: triple(x, twice=True)",
    ],
)
def test_an_earlier_answer_cannot_cost_a_later_one_its_points(source):
    exec(source, namespace := {})
    own = namespace["triple"]
    assert sextuple.judge(1, gather(sextuple.request(1), namespace)).passed
    assert namespace["triple"] is own


@portable
def library_version():
    from mclib import resample

    return lambda rng: resample(np.zeros(2), 100, rng=rng)


@question(points=1, forbidden=["resample"])
def coins(rng):
    checks = [Frequencies("x", [0, 1], [0.5, 0.5])]
    yield Case("coins", (RNG,), {"x": (100,)}, checks, given={"earlier": library_version()})


def test_calling_the_library_earns_nothing_unless_it_was_given():
    alias = mclib.resample
    assert mark(coins, lambda rng: alias(np.zeros(2), 100, rng=rng)).mistake == "calls-library"
    assert mark(coins, lambda rng: rng.integers(2, size=100)).passed
    exec("coins = lambda rng: earlier(rng)", namespace := {})
    assert coins.judge(1, gather(coins.request(1), namespace)).passed


def test_the_kernels_side_loads_no_judge_and_no_compiler():
    code = "import sys, autograder.gather, autograder.v1; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "autograder.checks", "autograder.questions"} & set(loaded)
