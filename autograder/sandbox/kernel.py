"""Start a student's kernel, in the sandbox or not, and send it steps."""

import base64
import contextlib
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from autograder.sandbox import jail
from autograder.sandbox.inside.steps import MAX_REPLY, Reply

_SHOWN = ("gather.py", "borrowing.py", "pacing.py", "wire.py", "v1.py", "sandbox/inside")
_START = "from autograder.sandbox.inside.serve import main; main()"
_THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")

# A step's own limit is on CPU time. This one is for a machine that has all but stopped.
_WALL_FACTOR, _WALL_SECONDS = 30, 600


@dataclass(frozen=True)
class Isolation:
    """How a kernel is kept apart: by the sandbox, which covers `hidden`, or as another user."""

    sandbox: bool = True
    hidden: tuple[Path, ...] = ()
    user: int | None = None


class KernelLost(RuntimeError):
    """The kernel as a whole failed. That is a failure of grading, and never a zero."""


class Kernel:
    """A running kernel. Each method returns the step's reply: see `inside.steps.attempt`."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes], memory: int) -> None:
        self._process, self._log, self._memory = process, log, memory

    def write(self, files: Mapping[str, bytes]) -> None:
        """Put files in the kernel's home, which is its working directory."""
        encoded = {name: base64.b64encode(data).decode() for name, data in files.items()}
        if "stopped" in self._step("write", 60, files=encoded):
            raise KernelLost("the kernel could not write its files")

    def run(self, file: str, index: int, protect: Sequence[str], seconds: float) -> Reply:
        """Run a top-level statement of a file. One that is stopped leaves no trace."""
        return self._step("run", seconds, file=file, index=index, protect=list(protect))

    def ask(self, request: str, seconds: float) -> Reply:
        """Gather the evidence for a question, leaving the kernel as it was."""
        return self._step("ask", seconds, request=request)

    def caches(self) -> dict[str, bytes]:
        files = self._step("caches", 60).get("files", {})
        return {name: base64.b64decode(data) for name, data in files.items()}

    def _step(self, action: str, seconds: float, **arguments: Any) -> Reply:
        commands, replies = self._process.stdin, self._process.stdout
        assert commands is not None and replies is not None
        unsent = memoryview(json.dumps([action, arguments, seconds, self._memory]).encode() + b"\n")
        received = bytearray()
        deadline = time.monotonic() + _WALL_SECONDS + _WALL_FACTOR * seconds
        try:
            while not received.endswith(b"\n"):
                wait = max(0, deadline - time.monotonic())
                readable, writable, _ = select.select(
                    [replies], [commands] * bool(unsent), [], wait
                )
                if not readable and not writable:
                    raise KernelLost("the kernel stopped answering; is the machine overloaded?")
                if writable:
                    unsent = unsent[os.write(commands.fileno(), unsent) :]
                if readable:
                    received += (chunk := os.read(replies.fileno(), 2**20))
                    if not chunk or len(received) > 2 * MAX_REPLY:
                        raise EOFError
            reply = dict(json.loads(received))
        except (EOFError, OSError, ValueError, TypeError) as error:
            self._log.seek(0)
            said = self._log.read(20_000).decode(errors="replace").strip()[-500:]
            raise KernelLost(f"the kernel died: {said or 'something killed it'}") from error
        if reply.get("stopped") == "fault":
            raise KernelLost(f"the kernel failed: {reply.get('message')}")
        return reply


@contextlib.contextmanager
def start_kernel(memory: int, isolation: Isolation) -> Iterator[Kernel]:
    """A fresh kernel, whose processes and files are gone when the block ends."""
    with contextlib.ExitStack() as stack:
        command = [sys.executable, "-P", "-c", _START]
        if isolation.sandbox:
            command = jail.command(_SHOWN, isolation.hidden) + command
            home, course, folder = jail.HOME, jail.COURSE, None
        else:
            scratch = tempfile.TemporaryDirectory(prefix="mccourse-", ignore_cleanup_errors=True)
            home = folder = stack.enter_context(scratch)
            course = str(Path(__file__).resolve().parents[2])
            if isolation.user is not None:
                os.chown(folder, isolation.user, isolation.user)
        log = stack.enter_context(tempfile.TemporaryFile())
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            bufsize=0,
            cwd=folder,
            env=_environment(home, course, isolation.sandbox),
            user=isolation.user,
            group=isolation.user,
            extra_groups=None if isolation.user is None else [],
            start_new_session=True,
        )
        assert process.stdin is not None and process.stdout is not None
        os.set_blocking(process.stdin.fileno(), False)
        try:
            yield Kernel(process, log, memory)
        finally:
            process.stdin.close()
            process.stdout.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()


def _environment(home: str, course: str, sandbox: bool) -> dict[str, str]:
    """Nothing of the instructor's environment, which may hold tokens, reaches the kernel."""
    packages = [str(folder) for folder in jail.package_folders()]
    inherited = {name: os.environ[name] for name in ["LD_LIBRARY_PATH"] if name in os.environ}
    return {
        **inherited,
        **{f"{library}_NUM_THREADS": "1" for library in _THREADS},
        "HOME": home,
        "TMPDIR": "/tmp" if sandbox else home,
        "USER": "student",
        "PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin",
        "PYTHONPATH": os.pathsep.join([course, *packages]),
        "PYTHONHASHSEED": "0",
        "PYTHONUTF8": "1",
        "PYTHONDONTWRITEBYTECODE": "1",
        "MPLBACKEND": "Agg",
        "MPLCONFIGDIR": f"{home}/matplotlib",
        "NUMBA_CACHE_DIR": f"{home}/numba",
        "NUMBA_THREADING_LAYER": "workqueue",  # the one that survives a fork
    }
