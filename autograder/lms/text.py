"""Compare names, ids and marks, however a system or a spreadsheet has spelt them."""

import re
import unicodedata


def words(text: str) -> list[str]:
    """The runs of letters and of digits, without case or accents."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    return re.findall(r"\d+|[^\W\d_]+", "".join(c for c in plain if not unicodedata.combining(c)))


def fold(text: str) -> str:
    """Text without case, accents, spaces or punctuation."""
    return "".join(words(text))


def plain_key(text: str) -> str:
    """An id as it was before Brightspace or a spreadsheet dressed it up."""
    text = unicodedata.normalize("NFC", text).strip().lstrip("#'").casefold()
    text = text.removeprefix('="').removesuffix('"')
    if match := re.fullmatch(r"(\d+|\d{1,3}(?:[,. \xa0\u202f']\d{3})+)(?:[.,]00?)?", text):
        return re.sub(r"\D", "", match[1]).lstrip("0")
    return text


def as_number(text: str) -> float | None:
    """The number in a cell, with either decimal sign."""
    text = unicodedata.normalize("NFKC", text).strip()
    text = re.sub(r"[.,](?=\d{3}[.,])", "", text).replace(",", ".")
    return float(text) if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE]\+?\d\d?)?", text) else None


def cell(row: list[str], index: int) -> str:
    return row[index].strip() if index < len(row) else ""


def titled(header: list[str], *titles: str) -> list[int]:
    """The places of those of the titles that the header has."""
    folded = [fold(title) for title in header]
    return [folded.index(fold(title)) for title in titles if fold(title) in folded]
