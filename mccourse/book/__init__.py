"""What a chapter needs besides ``mclib``: the figure style, sliders, listings and numbers.

Each helper works both in the site build and in a live Jupyter kernel.
"""

from mccourse.book._explore import explore
from mccourse.book._figures import colours, setup, show
from mccourse.book._results import load_result
from mccourse.book._text import glue, show_source, show_table
from mccourse.book._warnings import hide_warnings, show_warnings

__all__ = [
    "colours",
    "explore",
    "glue",
    "hide_warnings",
    "load_result",
    "setup",
    "show",
    "show_source",
    "show_table",
    "show_warnings",
]
