"""Why a function is not compiled, in its author's terms: the line, the cause and the remedy.

A reason completes the sentence "It was not compiled because ...".
"""

import linecache
import re
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.errors import TypingError

WRITES = "writes to an array that it did not make"
RETURNS = "returns what compiled code cannot take"
PRINTS = "prints. Take out the print when you have finished debugging"
_NUMPY = "Write it with numpy's functions or with a loop"
_NOT_A_TYPE = r"(?:readonly |reflected |unaligned )?([A-Za-z_][\w.]*)"

# What numba's messages mean. The first pattern that is found counts.
_MEANINGS = {
    r"setitem\(readonly ": f"{WRITES}. Write to a copy of it",
    r"^'NoneType' object has no attribute 'args'": (
        f"{WRITES}, or puts floats into one of integers. Write x = x + y for x += y"
    ),
    r">>> (?:pair|number|store)\((?:array\(\w+, 1d, C\), )?(.*)\)\n": (
        f"{RETURNS} ({{0}}). Return numbers or arrays, in one form on every path"
    ),
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": (
        f"uses {{1}}.{{0}}, which has no compiled version. {_NUMPY}"
    ),
    r"Use of unsupported NumPy function '([\w.]+)'": (
        f"uses {{0}}, which has no compiled version. {_NUMPY}"
    ),
    rf"Unknown attribute '(\w+)' of type {_NOT_A_TYPE}": (
        f"uses .{{0}}, which compiled code does not have for this {{1}}. {_NUMPY}"
    ),
    r"(?:Cannot unify|Can't unify return type from the following types:) (.*?)(?: for '|\n|$)": (
        "has a variable or a result whose type changes ({0}). Keep each to one type and shape"
    ),
    r"function Function\(<(?:built-in function|function|ufunc|class) '?([\w.]+).*\s*>>> "
    r"\w+\((.*)\)\n": "applies {0} to ({1}), which compiled code cannot. " + _NUMPY,
    r"Untyped global name '(\w+)'": "uses {0}, which compiled code cannot. Pass numbers in args",
    r"name '(\w+)' is not defined": "uses {0}, which is not defined",
    r"print\(\) function": PRINTS,
    r"opcode \(IMPORT_": "imports a module. Move the import out of the function",
    r"opcode \((?:STORE|DELETE)_GLOBAL": "changes a global variable. Return the value instead",
}


class Refusal(TypingError):
    """A function must not be compiled. The marks find the reason again in numba's own errors."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"«{reason}»", highlighting=False)


class UnfaithfulError(RuntimeError):
    """Compiled code has met a case in which only Python has the right answer."""


def is_ours(file: str) -> bool:
    """Whether a file belongs to this package, whose lines would mean nothing to a user."""
    return Path(file).parent == Path(__file__).parent


def at_line(file: str, line: int, reason: str) -> str:
    """A reason, with the line that it is about."""
    if is_ours(file):
        return f"it {reason}"
    text = linecache.getline(file, line).strip()
    named = not file.startswith("<") and "ipykernel" not in file
    place = f"line {line} of {Path(file).name}" if named else f"line {line}"
    return f"{place}, `{text}`, {reason}" if text else f"{place} {reason}"


def explain(error: Exception, file: str, line: int) -> str:
    """The reason behind an error in compiling the function that starts at `line` of `file`."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    if refusal := re.search("«(.*?)»", text, re.DOTALL):
        return refusal[1]
    name = re.escape(Path(file).name)
    if place := re.search(rf'{name}(?:", line | \()(\d+)', text):
        line = int(place[1])
    for frame, _ in traceback.walk_tb(error.__traceback__):  # where numba's typing itself crashed
        if (where := getattr(frame.f_locals.get("constraint"), "loc", None)) and not place:
            line = where.line if where.filename == file else line
    for pattern, meaning in _MEANINGS.items():
        if found := re.search(pattern, text):
            return at_line(file, line, meaning.format(*map(_plainly, found.groups())))
    noise = "Failed in", "Resolution failure", "- Resolution failure", "During"
    lines = (part.strip() for part in text.splitlines())
    cause = next((part for part in lines if part and not part.startswith(noise)), repr(error))
    return at_line(file, line, f'is beyond numba, which says "{_plainly(cause)[:200]}". {_NUMPY}')


def _plainly(text: str) -> str:
    """numba's names of types, as a user knows them."""
    text = re.sub(r"(?:readonly )?array\((\w+), (\d)d, \w\)", r"a \2-d array of \1", text)
    text = re.sub(r"(?:readonly )?(list|Series)\w*\(\w+, \dd, \w\)", r"a \1", text)
    text = re.sub(r"(?:Function|class)\(<\w+ '?([\w.]+).*?>\)", r"\1", text)
    text = re.sub(r"Literal\[\w+\]\((.*?)\)", r"\1", text)
    text = re.sub(r"NumPyRandomGeneratorType", "Generator", text).replace("unicode_type", "str")
    return re.sub(r" at 0x\w+| from '[^']*'|<iv=.*?>|reflected |(?<=Series)\w+", "", text)


def is_random(value: Any) -> bool:
    """Whether an object draws from, or seeds, a stream other than the one that mclib hands over."""
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return True
    owner = getattr(value, "__self__", None)
    homes = getattr(value, "__module__", None), type(owner).__module__
    inside = any(re.match(r"random$|numpy\.random", str(home)) for home in homes)
    return inside and callable(value) and not isinstance(value, ModuleType)


def unusable(name: str, value: Any) -> str:
    """What a line that uses `value`, under `name`, is told."""
    if is_random(value):
        return (
            f"takes random numbers from {name}, whose state compiled code does not share. "
            "Draw from the Generator that mclib passes as rng"
        )
    if type(value).__module__.startswith("scipy.stats"):
        return f"uses {name}, a distribution with no compiled version. Write out its formula"
    if isinstance(value, np.ndarray):
        return f"uses {name}, a {type(value).__name__} with rules of its own. Use np.asarray of it"
    if callable(value):
        return f"uses {name}, which has no compiled version. {_NUMPY}"
    if type(value).__module__.startswith("pandas"):
        return (
            f"uses {name}, a {type(value).__name__} with missing values or other things than "
            "numbers. Convert it with .dropna() and .to_numpy() first"
        )
    return (
        f"uses {name}, a {type(value).__name__} that compiled code cannot hold. "
        "Put its numbers in an array"
    )
