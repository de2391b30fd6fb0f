"""Assemble the whole site from the executed chapters and the other pages."""

import base64
import hashlib
import json
import re
from pathlib import Path

import yaml
from nbformat import NotebookNode

from mccourse.site.catalogue import CATALOGUE
from mccourse.site.notebooks import plain_notebook
from mccourse.site.reference import reference_pages
from mccourse.site.render import render
from mccourse.site.stage import assets, listed_pages, serialise, synchronise

# What one page can say that changes another: headings, labels, numbered boxes and citations.
_LINKABLE = re.compile(
    r"(?m)^(?:#+ |\(.*\)=|:label:|\$\$ *\(|[`:]{3,}\{(?!code-cell)).*|\{cite.*?`.*?`"
)


def build_pages(
    root: Path, chapters: dict[Path, NotebookNode], assignments: dict[str, str]
) -> list[str]:
    """Write ``_build/html``, and return the warnings. `assignments` maps names to titles."""
    build, pages = root / "_build", listed_pages(root)
    shared = assets(root) | reference_pages() | {"_toc.yml": (root / "_toc.yml").read_bytes()}
    files, figures = dict(shared), dict[str, bytes]()
    for page in pages:
        if page in chapters:
            _extract_figures(chapters[page], figures)
            files[f"book/{page.stem}.ipynb"] = serialise(chapters[page])
        else:
            files[f"book/{page.name}"] = page.read_bytes()
    catalogue = {
        "chapters": [_card(page, chapters[page]) for page in pages if page in chapters],
        "assignments": [{"name": name, "title": title} for name, title in assignments.items()],
    }
    files[CATALOGUE] = json.dumps(catalogue).encode()
    synchronise(build / "source", files)

    # Sphinx rewrites only the pages that changed, which would leave stale links in the others.
    linkable = [_LINKABLE.findall(page.read_text(encoding="utf-8")) for page in pages]
    outline = hashlib.sha256(repr((linkable, shared)).encode()).hexdigest()
    stamp = build / "outline.txt"
    rewrite = not stamp.is_file() or stamp.read_text() != outline
    stamp.unlink(missing_ok=True)
    warnings = render(root, build, rewrite=rewrite)
    synchronise(build / "html" / "_figures", figures)
    for path in build.glob("html/book/*.html"):
        if not any(f"book/{path.stem}{suffix}" in files for suffix in (".md", ".ipynb", ".rst")):
            path.unlink()
    if not warnings:
        stamp.write_text(outline)
    return warnings


def chapter_notebooks(
    root: Path, chapters: dict[Path, NotebookNode], site: str = ""
) -> dict[str, bytes]:
    """Return the downloadable notebook of each chapter, once its page is built."""
    config = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))
    macros = config["sphinx"]["config"]["mathjax3_config"]["tex"]["macros"]
    notebooks = {}
    for page, chapter in chapters.items():
        built = f"book/{page.stem}.html"
        text = (root / "_build" / "html" / built).read_text(encoding="utf-8")
        url = f"{site.rstrip('/')}/{built}" if site else ""
        notebooks[f"{page.stem}.ipynb"] = plain_notebook(text, chapter, macros, url)
    return notebooks


def _html_outputs(chapter: NotebookNode) -> list[NotebookNode]:
    outputs = (output for cell in chapter.cells for output in cell.get("outputs", ()))
    return [output for output in outputs if "text/html" in output.get("data", ())]


def _extract_figures(chapter: NotebookNode, figures: dict[str, bytes]) -> None:
    """Move a chapter's inline pictures into `figures`, so that its text need not wait for them."""

    def store(inline: re.Match[str]) -> str:
        picture = base64.b64decode(inline[1])
        name = f"{hashlib.sha256(picture).hexdigest()[:16]}.webp"
        figures[name] = picture
        return f'src="../_figures/{name}"'

    for output in _html_outputs(chapter):
        markup = output.data["text/html"]
        output.data["text/html"] = re.sub(r'src="data:image/webp;base64,([^"]*)"', store, markup)


def _card(page: Path, chapter: NotebookNode) -> dict[str, str]:
    """Describe a chapter for the gallery. One that names no cover shows its first figure."""
    outputs = sorted(_html_outputs(chapter), key=lambda output: not output.metadata.get("cover"))
    markup = "".join(output.data["text/html"] for output in outputs)
    cover = re.search(r'<img class="mc-figure"[^>]*', markup)
    title = re.search(r"(?m)^# (.*)", page.read_text(encoding="utf-8"))
    return {
        "name": page.stem,
        "title": title[1] if title else page.stem,
        "cover": f'{cover[0]} loading="lazy">' if cover else "",
    }
