"""The kernel: read commands as lines of JSON, run each as a limited step, and reply in kind."""

import __future__

import ast
import base64
import builtins
import contextlib
import functools
import importlib
import json
import os
import random
import resource
import sys
import types
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from autograder.gather import gather
from autograder.sandbox.inside.steps import Reply, attempt

_MAX_FILE = 256 * 2**20
_INTERIM = Path.home() / ".evidence"


class _NoShell:
    """What `get_ipython()` returns, so that magics and `!` lines do nothing."""

    def __getattr__(self, name: str) -> Any:
        return _ignore


def _ignore(*args: object, **options: object) -> None:
    return None


def _no_input(prompt: object = "") -> NoReturn:
    raise EOFError("input() was called, and nobody is there to type during grading")


def _exit(code: object = None) -> NoReturn:
    raise SystemExit("exit() was called")


class Notebook:
    """The student's globals, and the commands that act on them."""

    def __init__(self) -> None:
        module = sys.modules["__main__"] = types.ModuleType("__main__")
        self._globals = vars(module)
        self._flags = 0
        vars(builtins).update(
            get_ipython=_NoShell, display=_ignore, input=_no_input, exit=_exit, quit=_exit
        )
        random.seed(0)
        np.random.seed(0)  # noqa: NPY002

    def run(self, file: str, index: int, protect: list[str]) -> Reply:
        """Run one top-level statement, which may not rebind the names in `protect`."""
        saved = {name: self._globals[name] for name in protect if name in self._globals}
        importlib.invalidate_caches()
        try:
            path = Path.home() / file
            tree = ast.Module([_statements(path)[index]], [])
            code = compile(tree, path, "exec", self._flags, dont_inherit=True)
            self._flags |= code.co_flags & __future__.annotations.compiler_flag
            exec(code, self._globals)
        except MemoryError:
            raise
        except BaseException as error:
            return {"error": type(error).__name__, "message": str(error)[:300]}
        finally:
            self._globals.update(saved)
        return {}

    def ask(self, request: str) -> Reply:
        return {"evidence": gather(request, self._globals, self._keep)}

    def salvage(self, reply: Reply) -> Reply:
        """In place of a question that was stopped in an optional case, the evidence before it."""
        kept = _INTERIM.read_text() if _INTERIM.is_file() else None
        _INTERIM.unlink(missing_ok=True)
        if kept and reply.get("stopped") in ("time", "memory"):
            return {"evidence": kept, "seconds": reply["seconds"]}
        return reply

    def _keep(self, evidence: str) -> None:
        with contextlib.suppress(OSError):  # the answer has filled the disk
            draft = _INTERIM.with_suffix(".draft")
            draft.write_text(evidence)
            draft.replace(_INTERIM)

    def write(self, files: dict[str, str]) -> Reply:
        for name, content in files.items():
            path = Path.home() / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(base64.b64decode(content))
        return {}

    def caches(self) -> Reply:
        """The compiled kernels of mclib and matplotlib's font list, and nothing from a cell."""
        home = Path.home()
        paths = [*home.glob("numba/*/*.nb[ic]"), *home.glob("matplotlib/fontlist*.json")]
        files = {
            str(path.relative_to(home)): base64.b64encode(path.read_bytes()).decode()
            for path in paths
            if not path.parent.name.startswith("cells_")
        }
        return {"files": files}


@functools.cache
def _statements(path: Path) -> list[ast.stmt]:
    return ast.parse(path.read_bytes()).body


def _serve() -> NoReturn:
    commands, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(nowhere, descriptor)
    for limit, value in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_FSIZE, _MAX_FILE)):
        with contextlib.suppress(ValueError):
            resource.setrlimit(limit, (value, value))
    sys.path.insert(0, os.getcwd())
    notebook = Notebook()
    for line in commands:
        action, arguments, seconds, memory = json.loads(line)
        work = functools.partial(getattr(notebook, action), **arguments)
        reply = attempt(work, seconds, memory, keep=action == "run", commands=commands.fileno())
        if action == "ask":
            with contextlib.suppress(OSError, ValueError):
                reply = notebook.salvage(reply)
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.flush()
    os._exit(0)


def main() -> None:
    """Serve in a child, and stay to reap: the sandbox ends with its first process."""
    if os.fork() == 0:
        _serve()
    os.close(0)
    os.close(1)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    os._exit(0)
