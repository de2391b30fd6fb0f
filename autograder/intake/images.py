"""Which pictures a browser can show with no harm. None is decoded here."""

import base64
import binascii
import re
from urllib.parse import unquote_to_bytes
from xml.etree import ElementTree

SVG = "image/svg+xml"
_SIGNATURES = {
    "image/png": rb"\x89PNG",
    "image/jpeg": rb"\xff\xd8",
    "image/gif": rb"GIF8",
    "image/webp": rb"RIFF....WEBP",
    "image/avif": rb"....ftypavi[fs]",
    "image/bmp": rb"BM....\0\0\0\0",
}
_XMLNS = "http://www.w3.org/2000/svg"


class Unshowable(Exception):
    """The message says what the thing is, or what is wrong with it."""


def identify(data: bytes) -> tuple[str, bytes]:
    """A picture's media type, by its content, and the bytes to show."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            return kind, data
    if re.match(rb"(?:\xef\xbb\xbf)?\s*<", data) and b"<svg" in data[:5000]:
        return SVG, _inert_svg(data.decode("utf-8-sig", "replace")).encode()
    raise Unshowable("is damaged, or in a format that browsers do not show")


def from_base64(text: str) -> bytes:
    try:
        return base64.b64decode(text + "==")
    except (ValueError, binascii.Error) as error:
        raise Unshowable("is damaged") from error


def from_address(address: str) -> bytes:
    """The content of a `data:` address."""
    about, _, content = address.partition(",")
    raw = unquote_to_bytes(content)
    return from_base64(raw.decode(errors="replace")) if about.endswith(";base64") else raw


def _inert_svg(text: str) -> str:
    """Pages show an SVG as an image, in which nothing runs or loads. Keep none that would try."""
    if "<!ENTITY" in text:
        raise Unshowable("is an SVG that defines entities")
    if _XMLNS not in text:  # as within a web page
        text = text.replace("<svg", f'<svg xmlns="{_XMLNS}"', 1)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Unshowable("is a damaged SVG") from error
    for node in root.iter():
        attributes = {key.rpartition("}")[2].lower(): value for key, value in node.items()}
        tag, target = node.tag.rpartition("}")[2].lower(), attributes.get("href", "#").strip()
        if tag == "script" or any(key.startswith("on") for key in attributes):
            raise Unshowable("is an SVG with a script")
        if not target.startswith(("#", "data:image/", *["http"] * (tag == "a"))):
            raise Unshowable("is an SVG that needs another file")
    return text.lstrip()
