"""The warnings of a method that a chapter breaks on purpose."""

import html
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from IPython.display import display

from mclib import ReliabilityWarning


@contextmanager
def show_warnings() -> Iterator[None]:
    """Show, as part of the page, each different `ReliabilityWarning` that the block gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        yield
    texts = []
    for found in caught:
        if issubclass(found.category, ReliabilityWarning):
            texts.append(f"ReliabilityWarning: {found.message}")
        else:
            warnings.showwarning(found.message, found.category, found.filename, found.lineno)
    for text in dict.fromkeys(texts):
        box = f'<p class="mc-warning">{html.escape(text)}</p>'
        display({"text/html": box, "text/plain": text}, raw=True)


@contextmanager
def hide_warnings() -> Iterator[None]:
    """Drop every `ReliabilityWarning` of the block, for runs whose true errors are measured."""
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        yield
