"""Bring every picture of a submission into its notebook, or leave a notice where it stood."""

import base64
import hashlib
import html
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import PurePosixPath
from urllib.parse import unquote

from nbformat import NotebookNode

from autograder.intake.files import MEGABYTE, File, Unusable
from autograder.intake.images import SVG, Unshowable, from_address, from_base64, identify
from autograder.lms.text import fold

MAX_PICTURES = 20 * MEGABYTE  # in the whole notebook
NOT_SHOWN = "[Not shown: "
NOTICE = re.compile(rf"{re.escape(NOT_SHOWN)}([^\]\n]{{0,250}})\]")
ATTACHED = re.compile(r"!\[([^\[\]]{0,999})\]\(attachment:([\w.-]+)\)")
OTHER_FILES = "other-files"  # the id of the cell that holds them

_PICTURES = ".png .jpg .jpeg .gif .webp .avif .bmp .svg"
_DOCUMENTS = ".pdf .doc .docx .odt .pages .rtf .pptx .xlsx .html .htm .txt .md .tex .heic .heif "
_DOCUMENTS += ".tif .tiff .eps .mp4 .mov .webm"
_PACKING = ("readme", "requirements", "license", "timestamp", "submissionsecret")
_MAX_OTHERS = 50
_TOO_MANY = f"is past the limit of {MAX_PICTURES // MEGABYTE} MB of pictures"
_MARKUP = re.compile(r"[\[\]<>`$*\\]")

# Code is matched so as to be passed over.
_TARGET = r"(?:[^()\n]|\([^()\n]{0,99}\))"
_PARTS = re.compile(
    r"(?P<code>^ {0,3}(?P<fence>```|~~~)(?s:.*?)(?:(?P=fence)|\Z)|`[^`\n]+`)"
    r"""|<img\b(?P<img>(?:"[^"]*"|'[^']*'|[^<>'"])*+)>"""
    r"|(?P<svg><svg\b(?s:.*?)(?:</svg>|\Z))"
    r"|<(?P<embedded>iframe|video|audio|object|embed|canvas)\b[^<>]*>"
    rf"|(?P<bang>!?)\[(?P<alt>[^\[\]]{{0,999}})\]"
    rf"(?:\(\s*(?P<target>data:[^()]*+|{_TARGET}{{0,999}}+)\)|\[(?P<label>[^\[\]]{{0,999}})\]|(?![:(]))",
    re.IGNORECASE | re.MULTILINE,
)
_DEFINITION = re.compile(r"(?m)^ {0,3}\[([^\[\]]{1,999})\]: *\n? *(\S.*)$")
_SOURCE = re.compile(r"""(?i)(?<![\w-])src\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+))""")
_INTERACTIVE = re.compile(r"plotly|vega|bokehjs_exec|holoviews_exec|^video/|pdf")
_DRAWN_BY_SCRIPT = re.compile(r"Plotly\.newPlot|vegaEmbed|mpld3\.draw|new Animation|embed_items")
_PLOT_WIDGET = re.compile(r"interactive\(|Output\(|Figure|Canvas\(")


def notice(what: str) -> str:
    """What stands in for something that the marker cannot see. Grading flags each."""
    return NOT_SHOWN + " ".join(_MARKUP.sub(" ", what).split())[:250] + "]"


class Album:
    """The pictures of one notebook, which is `home` among the `files` that were handed in.

    Cells whose text is in `given` are the instructor's, and stay as they are.
    """

    def __init__(
        self, files: Sequence[File] = (), home: File | None = None, given: Collection[str] = ()
    ) -> None:
        self._files, self._home = [file for file in files if file is not home], home
        self._given, self._room = given, MAX_PICTURES
        self._used: set[tuple[str, ...]] = set()

    def embed(self, cell: NotebookNode, attached: Mapping[str, Mapping[str, str]]) -> None:
        """Make each picture of a text cell an attachment, in the one form that pages show."""
        if cell.source.strip() in self._given:
            return
        unused = dict(attached)
        labels = {name.casefold(): target for name, target in _DEFINITION.findall(cell.source)}

        def show(target: str, alt: str = "") -> str:
            name = target.removeprefix("attachment:")
            name = name if name in attached else unquote(name)
            unused.pop(name, None)
            called = "a picture that" if name.startswith("data:") else name[:150]
            load = partial(self._load, target, attached.get(name))
            return self._attach(cell, load, called, alt, name if name in attached else "")

        source = _DEFINITION.sub(lambda m: "" if _is_local(_bare(m[2])) else m[0], cell.source)
        source = _PARTS.sub(lambda match: _rewrite(match, labels, show), source)
        cell.source = "\n\n".join([source, *[show(f"attachment:{name}") for name in list(unused)]])

    def output(self, data: Mapping[str, str]) -> tuple[list[NotebookNode], str, list[str]]:
        """One output's pictures, its text, and notices of what cannot be shown."""
        text, failure = data.get("text/plain", ""), ""
        for kind in sorted((k for k in data if k.startswith("image/")), key=lambda k: k == SVG):
            try:
                return [_as_output(*self._take(_content(data[kind])))], "", []
            except Unshowable as why:
                failure = f"a picture that {why}"
        page = data.get("text/html", "")
        if failure:
            return [], "", [notice(failure)]
        if (
            any(map(_INTERACTIVE.search, data))
            or _DRAWN_BY_SCRIPT.search(page + data.get("application/javascript", ""))
            or (any("widget-view" in kind for kind in data) and _PLOT_WIDGET.search(text))
        ):
            return [], "", [notice("an interactive plot, an animation or a PDF")]
        # Of a table, the plain text is the better copy. Of HTML or Markdown it is only a name.
        unnamed = not text or text.startswith("<") or bool(re.search(r"(?i)<(img|svg)\b", page))
        if not unnamed or not (rich := data.get("text/markdown") or page):
            return [], (data.get("text/latex", text) if unnamed else text), []
        cell = NotebookNode(source=re.sub(r"(?is)<(script|style)\b.*?(</\1>|\Z)", "", rich))
        self.embed(cell, {})
        notices = [match[0] for match in NOTICE.finditer(cell.source)]
        rest = ATTACHED.sub("", NOTICE.sub("", cell.source))
        if rich is page:
            rest = html.unescape(re.sub(r"<[^<>]*>", " ", rest))
        pictures = [
            _as_output(kind, base64.b64decode(encoded))
            for picture in cell.get("attachments", {}).values()
            for kind, encoded in picture.items()
        ]
        return pictures, rest.strip(), notices

    def other_files(self, notebook: NotebookNode, copies: set[str]) -> None:
        """End the notebook with the pictures and documents that it does not refer to.

        A document with one of the names in `copies` is taken for a printout of the notebook.
        """
        if any(cell.id == OTHER_FILES for cell in notebook.cells):
            return
        cell = NotebookNode(cell_type="markdown", id=OTHER_FILES, metadata=NotebookNode())
        lines: list[str] = []
        for file in self._files:
            path = PurePosixPath(file.own_name)
            suffix, stem = path.suffix.lower(), fold(path.stem)
            name = _MARKUP.sub(" ", file.own_name)
            if file.parts in self._used or stem in _PACKING:
                continue
            if len(lines) == _MAX_OTHERS:
                lines.append(notice("the rest of the files in the download"))
                break
            if suffix in _PICTURES.split():
                lines.append(f"`{name}`\n\n{self._attach(cell, partial(self._read, file), name)}")
            elif suffix in _DOCUMENTS.split() and stem not in copies:
                lines.append(notice(f"{name}, which is in the download"))
            elif suffix == ".pdf":
                lines.append(f"`{name}`, which may be a printout of this notebook")
        if lines:
            cell.source = "\n\n".join(["**Also handed in**", *lines])
            notebook.cells.append(cell)

    def _attach(
        self,
        cell: NotebookNode,
        load: Callable[[], bytes],
        called: str,
        alt: str = "",
        key: str = "",
    ) -> str:
        """Attach a picture to a cell, and return the Markdown for it or a notice."""
        try:
            kind, data = self._take(load())
        except Unshowable as why:
            return notice(f"{called} {why}")
        if not re.fullmatch(r"[\w.-]+", key, re.ASCII):
            key = hashlib.sha256(data).hexdigest()[:16]
        picture = NotebookNode({kind: base64.b64encode(data).decode()})
        cell.setdefault("attachments", NotebookNode())[key] = picture
        return f"![{alt}](attachment:{key})"

    def _load(self, target: str, attachment: Mapping[str, str] | None) -> bytes:
        if attachment:
            return _content(attachment[min(attachment, key=lambda kind: kind != "image/png")])
        if target.startswith("data:"):
            return from_address(target)
        if re.match(r"(?i)(https?:)?//", target):
            raise Unshowable("is on the web, where it may have changed")
        return self._read(self._file(target))

    def _read(self, file: File) -> bytes:
        self._used.add(file.parts)
        if file.size > self._room:
            raise Unshowable(_TOO_MANY)
        try:
            return file.read()
        except Unusable as error:
            raise Unshowable("cannot be read") from error

    def _file(self, target: str) -> File:
        """The file of this name whose folders are most like the path's, and nearest home."""
        path = re.split(r"[/\\]", unquote(target.removeprefix("attachment:")).casefold())
        home = self._home.parts if self._home else ()

        def likeness(file: File) -> tuple[int, int, int]:
            folders = [part.casefold() for part in file.parts[-2::-1]]
            return _shared(folders, path[-2::-1]), _shared(file.parts, home), -len(file.parts)

        named = [file for file in self._files if file.own_name.casefold() == path[-1]]
        best = [file for file in named if likeness(file) == max(map(likeness, named))]
        if len(best) != 1:
            raise Unshowable("is the name of several files" if best else "was not handed in")
        return best[0]

    def _take(self, data: bytes) -> tuple[str, bytes]:
        if len(data) > self._room:
            raise Unshowable(_TOO_MANY)
        kind, data = identify(data)
        self._room -= len(data)
        return kind, data


def _content(stored: str) -> bytes:
    """A picture as a notebook stores it: in base 64, or as text if it is an SVG."""
    return stored.encode() if stored.lstrip().startswith("<") else from_base64(stored)


def _as_output(kind: str, data: bytes) -> NotebookNode:
    return NotebookNode({kind: (data if kind == SVG else base64.b64encode(data)).decode()})


def _bare(target: str) -> str:
    """A link's address, without its title, size or angle brackets."""
    return re.sub(r"""\s+("[^"]*"|'[^']*'|=\d*x\d*)$""", "", target.strip()).strip("<>")


def _is_local(target: str) -> bool:
    """Whether a link leads to a picture or document that should have come with the notebook."""
    suffix = PurePosixPath(target[-99:]).suffix.lower()
    is_file = suffix in f"{_PICTURES} {_DOCUMENTS}".split() and not re.match(r"(\w\w+:)?//", target)
    return is_file or target.startswith(("data:", "attachment:"))


def _rewrite(match: re.Match[str], labels: dict[str, str], show: Callable[..., str]) -> str:
    """One match of `_PARTS`, with `show` in the place of any picture."""
    if match["code"]:
        return match[0]
    if match["svg"]:
        return show("data:," + match["svg"].replace("%", "%25"))
    if match["embedded"]:
        return notice(f"an embedded {match['embedded'].lower()}")
    if match["img"] is not None:
        source = _SOURCE.search(match["img"])
        return show(html.unescape("".join(source.groups("")))) if source else match[0]
    label = (match["label"] or match["alt"]).casefold()
    target = _bare(match["target"] or labels.get(label, ""))
    if target and match["bang"]:
        return show(target, match["alt"])
    return f"{match['alt']} {show(target)}" if _is_local(target) else match[0]


def _shared(one: Sequence[str], other: Sequence[str]) -> int:
    """How many items two sequences have in common at their start."""
    pairs = list(zip(one, other, strict=False))
    return next((at for at, (a, b) in enumerate(pairs) if a != b), len(pairs))
