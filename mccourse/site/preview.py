"""Build one page on its own, for its author."""

import re
from pathlib import Path

from nbformat.v4 import new_markdown_cell

from mccourse.site.execute import execute
from mccourse.site.reference import reference_pages
from mccourse.site.render import render
from mccourse.site.stage import (
    assets,
    is_notebook,
    is_strict,
    output_faults,
    serialise,
    synchronise,
)

_WORKS_CITED = "\n```{bibliography}\n```\n"


def preview(root: Path, name: str) -> tuple[Path, list[str]]:
    """Build a page under ``_build/chapters``; return its HTML file and what is wrong with it."""
    faults: list[str] = []
    if name == "mclib":
        stem, files = name, reference_pages()
        more = "sections:\n  - file: book/mclib_models\n"
    else:
        page = _find_page(root, name)
        stem, more = page.stem, ""
        files, faults = _stage_page(root, page)
    files["_toc.yml"] = f"format: jb-article\nroot: book/{stem}\n{more}".encode()
    build = root / "_build" / "chapters" / stem
    synchronise(build / "source", assets(root) | files)
    faults += render(root, build, mccourse_preview=re.sub(r"^\d+_", "", stem).replace("_", "-"))
    return build / "html" / "book" / f"{stem}.html", faults


def _find_page(root: Path, name: str) -> Path:
    """Return the page of the book that has this number, name or path."""
    pages = sorted((root / "book").glob("*.md"))
    stem = Path(name).stem
    for page in pages:
        if stem == page.stem or stem.zfill(2) in page.stem.split("_", 1):
            return page
    raise ValueError(f"no chapter is called {name!r}; there are {', '.join(p.stem for p in pages)}")


def _stage_page(root: Path, page: Path) -> tuple[dict[str, bytes], list[str]]:
    text = page.read_text(encoding="utf-8")
    works = _WORKS_CITED if "{cite" in text and "{bibliography}" not in text else ""
    if not is_notebook(page):
        return {f"book/{page.name}": (text + works).encode()}, []
    notebook, seconds = execute(page, root)
    print("Code unchanged" if seconds is None else f"Executed in {seconds:.0f} s", flush=True)
    notebook.cells.append(new_markdown_cell(works))
    faults = list(output_faults(notebook, strict=is_strict(root)))
    return {f"book/{page.stem}.ipynb": serialise(notebook)}, faults
