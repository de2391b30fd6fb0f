"""Read a notebook however it was saved, and keep only what is safe to show and store."""

import json
import re
from collections.abc import Iterator
from typing import Any

import charset_normalizer
import nbformat
from nbformat import NotebookNode, v4

from autograder.intake.files import MEGABYTE, Unusable
from autograder.intake.pictures import NOT_SHOWN, Album, notice

MAX_CELLS = 2000
MAX_SOURCE = 1 * MEGABYTE  # of code, in the whole notebook
MAX_TEXT = 10_000  # characters of output a cell
_MAX_OUTPUTS = 200  # a cell, and as many again of pictures
_CUT_SHORT = "\n[output cut short]\n"

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def looks_like_json(start: bytes) -> bool:
    """Whether a file that starts with these bytes may be a notebook, in any encoding."""
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{")


def read_notebook(data: bytes, name: str, album: Album | None = None) -> NotebookNode:
    """A valid notebook of the current format, or `Unusable` with the cause.

    `album` has the files that came with it.
    """
    if not data.strip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n"):
        raise Unusable("empty", f"{name} is empty")
    if not looks_like_json(data[:4096]):
        raise Unusable("not a notebook", f"{name} is {describe(data[:4096])}")
    content = _parse(data, name)
    if "worksheets" in content:
        try:
            content = nbformat.convert(nbformat.reader.reads(json.dumps(content)), 4)
            for cell in content["cells"]:
                cell.pop("id", None)  # drawn at random by the conversion
        except Exception as error:
            raise Unusable("damaged", f"{name} is a damaged notebook of an old format") from error
    if not isinstance(content.get("cells"), list):
        raise Unusable("not a notebook", f"{name} is JSON, but has no cells")
    return _tidy(content, name, album or Album())


def describe(start: bytes) -> str:
    """What a file that is not a notebook appears to be."""
    if start.startswith(b"%PDF"):
        return "a PDF, not a notebook"
    if re.search(rb"(?i)<!doctype html|<html", start):
        return "a web page, not a notebook"
    return "not a Jupyter notebook"


def _tidy(content: dict[str, Any], name: str, album: Album) -> NotebookNode:
    """Keep sources, ids, text and pictures. Tags, HTML and other metadata are dropped."""
    if len(content["cells"]) > MAX_CELLS:
        raise Unusable("too large", f"{name} has more than {MAX_CELLS} cells")
    cells: dict[str, NotebookNode] = {}
    for number, raw in enumerate(content["cells"]):
        if not isinstance(raw, dict):
            continue
        kind = raw.get("cell_type")
        if kind not in ("code", "raw", "markdown"):
            kind = "code" if "outputs" in raw else "markdown"
        source = _as_text(raw.get("source", raw.get("input")))
        cell = NotebookNode(cell_type=kind, metadata=NotebookNode(), source=source)
        if kind == "code":
            cell.update(execution_count=None, outputs=_outputs(raw.get("outputs"), album))
        else:
            album.embed(cell, _attachments(raw.get("attachments")))
        metadata = _mapping(raw.get("metadata"))
        if isinstance(grade_id := _mapping(metadata.get("nbgrader")).get("grade_id"), str):
            cell.metadata.nbgrader = {"grade_id": _as_text(grade_id)}
        cell.id = str(raw.get("id") or metadata.get("id"))  # Colab keeps it in the metadata
        if cell.id in cells or cell.id == "None" or not re.fullmatch(r"[\w-]{1,64}", cell.id, re.A):
            cell.id = f"unnamed-{number}"
        while cell.id in cells:
            cell.id += "x"
        cells[cell.id] = cell
    if sum(len(cell.source) for cell in cells.values() if cell.cell_type == "code") > MAX_SOURCE:
        raise Unusable("too large", f"{name} has over {MAX_SOURCE // MEGABYTE} MB of code")
    notebook = v4.new_notebook(metadata={"kernelspec": _KERNEL})
    label = _mapping(_mapping(content.get("metadata")).get("mccourse")).get("assignment")
    if isinstance(label, str):
        notebook.metadata.mccourse = {"assignment": _as_text(label)[:80]}
    notebook.cells = list(cells.values())
    return notebook


def _as_text(value: object) -> str:
    """A notebook's string or list of lines, with plain newlines and only valid characters."""
    if isinstance(value, list):
        value = "".join(line for line in value if isinstance(line, str))
    if not isinstance(value, str):
        return ""
    text = value.encode(errors="replace").decode()
    return re.sub(r"\r\n?", "\n", text).replace("\x00", "").replace("\ufeff", "")


def _outputs(raw: object, album: Album) -> list[NotebookNode]:
    """A cell's outputs as plain text and pictures, within the limits."""
    outputs: list[NotebookNode] = []
    room = MAX_TEXT
    for output in map(_mapping, raw if isinstance(raw, list) else []):
        data = {kind: _as_text(value) for kind, value in _mapping(output.get("data")).items()}
        pictures, text, notices = album.output(data)
        outputs += [NotebookNode(output_type="display_data", data=p, metadata={}) for p in pictures]
        text = _as_text(output.get("text")) or text
        if text.startswith(NOT_SHOWN):  # from an earlier reading
            notices, text = [text.rstrip()[:300]], ""
        if text and room > 0 and len(outputs) < _MAX_OUTPUTS:
            stream = "stderr" if output.get("name") == "stderr" else "stdout"
            shown = text if len(text) <= room else text[:room] + _CUT_SHORT
            outputs.append(NotebookNode(output_type="stream", name=stream, text=shown))
            room -= len(text)
        outputs += [_notice(said) for said in notices]
        if len(outputs) >= 2 * _MAX_OUTPUTS:
            return [*outputs[: 2 * _MAX_OUTPUTS - 1], _notice(notice("the rest of a long output"))]
    return outputs


def _notice(text: str) -> NotebookNode:
    return NotebookNode(output_type="stream", name="stderr", text=f"{text}\n")


def _attachments(raw: object) -> dict[str, dict[str, str]]:
    return {
        _as_text(name): {kind: _as_text(value) for kind, value in _mapping(data).items()}
        for name, data in _mapping(raw).items()
    }


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _decodings(data: bytes) -> Iterator[str]:
    try:
        yield data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
        if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
            yield text  # UTF-8 with a few stray bytes
        # The code page decides how accents look in comments and prose, and never a mark.
        yield data.decode("cp1252", errors="replace")
        if guess := charset_normalizer.from_bytes(data[:MEGABYTE]).best():
            yield data.decode(guess.encoding, errors="replace")


def _parse(data: bytes, name: str) -> dict[str, Any]:
    problem = Unusable("damaged", f"{name} is not valid JSON")
    for text in _decodings(data):
        text = text.strip("\ufeff\x00\x1a \t\r\n")
        try:
            return dict(json.loads(text, strict=False))
        except json.JSONDecodeError as error:
            near_end = error.pos >= len(text) - (0 if text.endswith("}") else 8)
            if near_end or error.msg.startswith("Unterminated"):
                problem = Unusable("truncated", f"{name} breaks off after {len(data):,} bytes")
            else:
                problem = Unusable("damaged", f"{name} is not valid JSON at line {error.lineno}")
        except (RecursionError, ValueError):
            problem = Unusable("damaged", f"{name} is nested too deeply or holds a vast number")
    raise problem
