import base64
import io
import re
import warnings

import matplotlib.pyplot as plt
import numba
import numpy as np
import pytest
from bs4 import BeautifulSoup
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from mccourse import book
from mccourse.book import _explore, _figures, _text, _warnings
from mclib import ReliabilityWarning


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    for module in (_explore, _figures, _text, _warnings):
        monkeypatch.setattr(module, "display", lambda output, **_: outputs.append(output))
    plt.close("all")
    return outputs


def draw(slope):
    plt.subplots(figsize=(2, 1))[1].plot([0, slope])


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (3.397673e-6, "", "3.40 × 10⁻⁶"),
        (np.int64(44100), "", "44,100"),
        (-0.5, ".2f", "−0.50"),
        (0.4045, ".0%", "40%"),
        (123.4, "", "123"),
        (np.float32(2500.2), "", "2,500"),
        ("one-sided", "", "one-sided"),
    ],
)
def test_numbers_are_set_as_in_print(value, spec, text):
    assert _text._format(value, spec) == text


@given(st.floats(-1e200, 1e200, allow_subnormal=False))
def test_a_number_keeps_three_significant_figures(value):
    plain = _text._format(value, "").translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789", ","))
    assert float(plain.replace(" × 10", "e")) == pytest.approx(value, rel=0.00501, abs=0)


def test_a_figure_is_shown_once_in_the_style_with_its_alt_text(shown):
    with plt.rc_context():
        book.setup()
        plt.subplots()[1].plot([0, 1], linewidth=8)
        book.show('x < "y"')
    image = BeautifulSoup(shown[0]["text/html"], "html.parser").img
    assert image["alt"] == 'x < "y"'
    pixels = Image.open(io.BytesIO(base64.b64decode(image["src"].partition(",")[2])))
    assert (0x00, 0x72, 0xB2) in {colour for _, colour in pixels.getcolors(10**6)}
    assert plt.get_fignums() == []


def test_the_static_slider_holds_every_frame_and_uncovers_one(shown, monkeypatch):
    monkeypatch.setenv("MCCOURSE_STATIC", "1")
    book.explore(draw, np.array([0.1, 0.2, 1 / 3]), label="Slope", alt="A line.", start=0.2)
    frames = BeautifulSoup(shown[0]["text/html"], "html.parser").select(".mc-frames > div")
    assert [(frame["data-value"], frame.has_attr("hidden")) for frame in frames] == [
        ("0.1", True),
        ("0.2", False),
        ("0.3333", True),
    ]
    assert len({frame.img["src"] for frame in frames}) == 3


def test_the_live_slider_draws_on_demand(shown):
    drawn = []
    book.explore(
        lambda v: drawn.append(v) or draw(v), [1, 2, 3], label="n", alt=lambda v: f"At {v}"
    )
    slider, picture = shown[0].children
    slider.index = 2
    assert 'alt="At 3"' in picture.value
    slider.index = 0
    assert drawn == [1, 3]


def test_a_compiled_kernel_is_listed_without_its_docstring(shown):
    @numba.njit
    def double(x):
        """Twice.

        Really.
        """
        return 2 * x

    book.show_source(double)
    assert "@numba.njit\ndef double(x):\n    return 2 * x\n" in shown[0].data


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: book.show("A line."), "no open figure"),
        (lambda: book.show(" "), "alt must be"),
        (lambda: book.explore(draw, [1], label="n", alt="A line."), "two or more"),
        (lambda: book.explore(draw, [1, 2], label="n", alt="A line.", start=3), "start=3"),
        (lambda: book.show_table(["a", "b"], [(1,)]), "differ in length"),
        (lambda: book.load_result("absent"), "no stored result is called 'absent'"),
    ],
)
def test_bad_input_names_its_cause(shown, call, cause):
    with pytest.raises((ValueError, FileNotFoundError), match=re.escape(cause)):
        call()


def test_a_block_shows_each_reliability_warning_once_and_passes_others_on(shown):
    with pytest.warns(RuntimeWarning, match="overflow"), book.show_warnings():
        for text in "k < 1", "k < 1":
            warnings.warn(text, ReliabilityWarning, stacklevel=1)
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        with book.hide_warnings():
            warnings.warn("hidden", ReliabilityWarning, stacklevel=1)
    (box,) = shown
    assert box["text/plain"] == "ReliabilityWarning: k < 1" and "k &lt; 1" in box["text/html"]
