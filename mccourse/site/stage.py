"""Gather in one folder exactly what Sphinx may publish.

Sphinx never sees the course folder itself, so no setting can leak an assignment's solution.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import yaml
from nbformat import NotebookNode
from sphinx.util.matching import patmatch
from sphinx_external_toc.parsing import MalformedError, parse_toc_yaml

_ADVICE = re.compile(r"(?m)^.*:\d+: (?:Reliability|Compilation)Warning: .*\n(?:  .*\n)?")


def listed_pages(root: Path) -> list[Path]:
    """Return the Markdown pages that ``_toc.yml`` lists."""
    try:
        contents = parse_toc_yaml(root / "_toc.yml")
    except (MalformedError, yaml.YAMLError) as error:
        raise ValueError(f"_toc.yml is not a table of contents: {error}") from None
    patterns = [*contents, *contents.globs()]
    return [
        page
        for page in sorted(root.glob("book/*.md"))
        if any(patmatch(f"book/{page.stem}", entry.removesuffix(".md")) for entry in patterns)
    ]


def is_notebook(page: Path) -> bool:
    """Tell whether a page has cells to execute."""
    return bool(re.match(r"---\n(?:(?!---\n).*\n)*?kernelspec:", page.read_text(encoding="utf-8")))


def assets(root: Path) -> dict[str, bytes]:
    """Return the files under ``book/`` that are not pages, such as the bibliography."""
    return {
        path.relative_to(root).as_posix(): path.read_bytes()
        for path in sorted(root.glob("book/**/[!.]*"))
        if path.is_file() and path.suffix not in (".md", ".ipynb", ".pyc")
    }


def is_strict(root: Path) -> bool:
    """Tell whether ``_config.yml`` makes a stray warning of mclib's a fault.

    It must ask for that, or each new check in mclib would stop older courses from building.
    """
    try:
        return bool(yaml.safe_load((root / "_config.yml").read_bytes())["mccourse"]["strict"])
    except (OSError, yaml.YAMLError, KeyError, TypeError):  # rendering reports a broken file
        return False


def output_faults(notebook: NotebookNode, *, strict: bool = True) -> Iterator[str]:
    """Describe each output that should not be published."""
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            where = f"code cell {cell.execution_count}"
            data = output.get("data", {})
            if output.get("name") == "stderr":
                if strict or _ADVICE.sub("", output.text).strip():
                    yield f"{where} printed a warning: {output.text.strip()}"
            elif any(kind.startswith("image/") for kind in data):
                yield f"{where} has a figure with no alt text: end it with show('...')"
            elif "application/vnd.jupyter.widget-view+json" in data:
                yield f"{where} shows a widget that needs a kernel: use explore(...)"


def serialise(notebook: NotebookNode) -> bytes:
    """Write a notebook so that the same content always gives the same bytes."""
    cells = [{**cell, "id": f"cell-{i}"} for i, cell in enumerate(notebook.cells)]
    return json.dumps({**notebook, "cells": cells, "nbformat_minor": 5}, indent=1).encode()


def synchronise(folder: Path, files: dict[str, bytes]) -> None:
    """Make `folder` hold exactly `files`. Unchanged ones keep their times, so Sphinx skips them."""
    for path in list(folder.rglob("*")):
        if path.is_file() and path.relative_to(folder).as_posix() not in files:
            path.unlink()
    for name, content in files.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
