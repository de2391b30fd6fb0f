"""The bubblewrap command line: what a student's process can see of this machine."""

import functools
import importlib.util
import shutil
import site
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

_AUTOGRADER = Path(__file__).resolve().parents[1]
_SYSTEM = (
    *("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/nix/store"),
    *("/etc/alternatives", "/etc/fonts", "/etc/ld.so.cache", "/etc/localtime"),
    "/var/cache/fontconfig",
)
_PYTHON = ("bin", "lib", "lib64", "pyvenv.cfg")
_APPARMOR_SWITCH = Path("/proc/sys/kernel/apparmor_restrict_unprivileged_userns")
_APPARMOR_REMEDY = """
AppArmor refuses them by default from Ubuntu 24.04. This profile allows them to bubblewrap alone:

sudo tee /etc/apparmor.d/bwrap <<'END'
abi <abi/4.0>,
profile bwrap /usr/bin/bwrap flags=(unconfined) {
  userns,
}
END
sudo apparmor_parser -r /etc/apparmor.d/bwrap
"""

COURSE = "/course"
HOME = "/home/student"
SCRATCH_BYTES = 256 * 2**20


class NoSandbox(RuntimeError):
    """bubblewrap is missing, or the system does not let it run."""


def command(shown: Iterable[str], hidden: Iterable[Path]) -> list[str]:
    """The prefix that runs a command in the sandbox.

    The sandbox holds the system's programs, this Python with its packages, `mclib`, and the
    `shown` parts of `autograder`, all read-only. The folders in `hidden` are covered even where
    they lie within these.
    """
    options = _options()
    words = [_program(), "--unshare-all", "--cap-drop", "ALL", "--as-pid-1"]
    words += ["--die-with-parent", "--new-session", "--proc", "/proc", "--dev", "/dev"]
    if "--disable-userns" in options:
        words += ["--unshare-user", "--disable-userns"]
    size = ["--size", str(SCRATCH_BYTES)] if "--size" in options else []
    for scratch in ("/tmp", "/dev/shm", HOME):
        words += [*size, "--tmpfs", scratch]

    visible = _visible()
    covers = _covers(visible, hidden)
    # Parents first, so that a virtual environment shows through the checkout that holds it.
    for path in sorted(visible | covers, key=lambda path: (len(path.parts), path)):
        if path not in covers:
            words += ["--ro-bind", str(path), str(path)]
        elif path.is_dir():
            words += ["--tmpfs", str(path)]
        else:
            words += ["--ro-bind", "/dev/null", str(path)]

    words += ["--ro-bind", str(_package("mclib")), f"{COURSE}/mclib"]
    for part in shown:
        words += ["--ro-bind", str(_AUTOGRADER / part), f"{COURSE}/autograder/{part}"]
    for folder in (*sorted(str(path) for path in covers if path.is_dir()), "/dev", "/"):
        words += ["--remount-ro", folder]
    return [*words, "--chdir", HOME, "--"]


def check() -> None:
    """Raise `NoSandbox`, with the cause and the remedy, unless Python runs in the sandbox."""
    trial = [*command((), ()), sys.executable, "-c", "pass"]
    done = subprocess.run(trial, capture_output=True, text=True, env={}, check=False)
    if done.returncode:
        said = done.stderr.strip()[-300:]
        restricted = _APPARMOR_SWITCH.is_file() and _APPARMOR_SWITCH.read_text().strip() == "1"
        is_apparmor = restricted or "uid map: Permission denied" in said or "RTM_NEWADDR" in said
        raise NoSandbox(
            f"bubblewrap cannot start here ({said}); it needs unprivileged user namespaces."
            + _APPARMOR_REMEDY * is_apparmor
        )


def _program() -> str:
    if not (program := shutil.which("bwrap")):
        raise NoSandbox(
            "bubblewrap is not installed (on Debian or Ubuntu: sudo apt install bubblewrap; "
            "it exists for Linux and WSL 2 only)."
        )
    return program


@functools.cache
def _options() -> str:
    return subprocess.run([_program(), "--help"], capture_output=True, check=False).stdout.decode()


def _package(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).resolve().parent


def package_folders() -> list[Path]:
    """The folders from which this Python imports third-party packages."""
    known = {*site.getsitepackages(), site.getusersitepackages()}
    return [
        Path(entry)
        for entry in sys.path
        if (entry in known or entry.endswith(("site-packages", "dist-packages")))
        and Path(entry).is_dir()
    ]


def _visible() -> set[Path]:
    prefixes = {Path(sys.prefix), Path(sys.base_prefix), Path(sys.executable).resolve().parents[1]}
    link = Path(sys.executable)
    paths = {*map(Path, _SYSTEM), *package_folders()}
    while link.is_symlink():
        link = link.parent / link.readlink()
        paths.add(link.parent.resolve() if ".." in link.parts else link.parent)
    paths |= {prefix / part for prefix in prefixes for part in _PYTHON}
    # Each path keeps the name that Python knows it by; those within another come with it.
    return {
        path
        for path in paths
        if path.exists() and (path == path.resolve() or paths.isdisjoint(path.parents))
    }


def _covers(visible: set[Path], hidden: Iterable[Path]) -> set[Path]:
    """Every place in the sandbox at which a private folder would otherwise appear."""
    private = {path.resolve() for path in hidden}
    if (_AUTOGRADER.parent / "pyproject.toml").exists():
        private.add(_AUTOGRADER.parent)
    installs = {*package_folders()}
    for prefix in (sys.base_prefix, "/usr", "/usr/local"):
        installs.update(Path(prefix).glob("lib*/python3*/*-packages"))
    for folder in installs:
        private.update((folder / name).resolve() for name in ("autograder", "mccourse"))
    covers = {
        place / path.relative_to(place.resolve())
        for path in private
        for place in visible
        if path.exists() and path.is_relative_to(place.resolve())
    }

    def already_covered(path: Path) -> bool:
        nearest = next((above for above in path.parents if above in covers | visible), None)
        return nearest in covers

    return {path for path in covers if not already_covered(path)}
