"""Whether R can be used, and what to do where it cannot."""

import functools
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from r_bridge import installation, mesh, session, startup
from r_bridge.errors import RError, RUnavailable

PACKAGES = ("fmesher", "INLA", "Matrix", "sf")

_TRY_IN_CHILD = (
    "import json, sys; sys.path.append(sys.argv[1]); from r_bridge import diagnosis; "
    "print(); print(json.dumps(diagnosis._try(sys.argv[2])))"
)


class Finding(NamedTuple):
    """The state of one part. `remedy` is a command, and is empty where `ok`."""

    name: str
    ok: bool
    detail: str
    remedy: str


@functools.cache
def available(package: str) -> bool:
    """Whether rpy2, R and an R package can all be used. It never raises or prints.

    R is started only if all three are installed. The answer is cached.

    Parameters
    ----------
    package
        The name of the R package, such as "INLA".

    Returns
    -------
    bool
        If it is false, `diagnose` says why.

    See Also
    --------
    r_bridge.diagnose

    Examples
    --------
    >>> import r_bridge
    >>> r_bridge.available("fmesher")  # where it is installed
    True
    """
    try:
        if installation.rpy2_version() is None:
            return False
        session.require(package)
    except Exception:
        return False
    return True


def installed(package: str) -> bool:
    """Whether rpy2, R and this R package are there for this process, working or not.

    A package that is installed but not `available` is broken. This does not start the embedded R.

    Parameters
    ----------
    package
        The name of the R package, such as "fmesher".

    Returns
    -------
    bool
        False also where Python runs inside R, since the bridge cannot be used there.

    See Also
    --------
    r_bridge.available

    Examples
    --------
    >>> import r_bridge
    >>> r_bridge.installed("no.such.package")
    False
    """
    if installation.rpy2_version() is None:
        return False
    try:
        startup.refuse_inside_r()
        if startup.running():
            return bool(session.evaluate("system.file", package=package)[0])
        return installation.find_r().has(package)
    except RUnavailable:
        return False


def diagnose() -> list[Finding]:
    """The state of R, rpy2, each R package that the bridge uses, and meshing.

    Each is tried through the bridge's own calls, in a process of its own, so that one which
    crashes is only reported.

    Returns
    -------
    list of Finding
        For each part its `name`, whether it is `ok`, a `detail`, and the command that is the
        `remedy` where it is not ok.

    See Also
    --------
    r_bridge.available

    Examples
    --------
    >>> import r_bridge
    >>> [finding.name for finding in r_bridge.diagnose()][:2]
    ['R', 'rpy2']
    """
    try:
        r = installation.find_r()
    except RUnavailable as error:
        detail, _, remedy = str(error).partition(" Run: ")
        waiting = [
            Finding(name, False, "needs R", "mend R first, then check again")
            for name in ("rpy2", *PACKAGES, "meshing")
        ]
        return [Finding("R", False, detail, remedy), *waiting]
    with ThreadPoolExecutor(2) as pool:
        findings = pool.map(functools.partial(_check, r), ("rpy2", *PACKAGES, "meshing"))
        return [Finding("R", True, f"{r.label} in {r.home}", ""), *findings]


def _check(r: installation.Installation, name: str) -> Finding:
    if name == "meshing":
        return _check_meshing(r)
    if name != "rpy2" and not r.has(name):
        return Finding(name, False, "is not installed", installation.install_package(name))
    try:
        startup.refuse_inside_r()
    except RUnavailable:
        detail = "cannot be called safely while Python runs inside R"
        return Finding(name, False, detail, "run Python as a program of its own")
    if installation.rpy2_version() is None:
        detail = "is not installed" if name == "rpy2" else "is installed, but needs rpy2"
        detail += ', except as engine="inla"' * (name == "INLA")
        return Finding(name, False, detail, installation.install_rpy2(r.version))
    ok, line = _attempt([sys.executable, "-c", _TRY_IN_CHILD, str(Path(__file__).parents[1]), name])
    if ok:
        return Finding(*json.loads(line))
    mend = installation.share_libraries(r) if name == "rpy2" else installation.install_package(name)
    return Finding(name, False, f"crashes with {r.label} ({line})", mend)


def _try(name: str) -> Finding:
    """Starts the embedded R and, unless `name` is rpy2, loads that package."""
    try:
        session.require("base" if name == "rpy2" else name)
    except RUnavailable as error:
        return _refusal(name, error)
    if name != "rpy2":
        version = session.evaluate("package_version_text", package=name)[0]
        return Finding(name, True, version + ", and its program runs" * (name == "INLA"), "")
    r, parts = installation.find_r(), session.evaluate("R.Version")
    embedded = f"R {parts['major'][0]}.{parts['minor'][0]}"
    if embedded != r.label:
        detail = f"runs the library of {embedded}, but the R in use is {r.label}"
        return Finding(name, False, detail, installation.share_libraries(r))
    return Finding(name, True, f"{installation.rpy2_version()}, which suits {r.label}", "")


def _check_meshing(r: installation.Installation) -> Finding:
    remedy = installation.install_package("fmesher")
    if not r.has("fmesher"):
        return Finding("meshing", False, "needs fmesher", remedy)
    square = np.array([[0.0, 0], [5, 0], [5, 5], [0, 5]])
    try:
        mesh.mesh_2d(
            np.array([[1, 1], [4, 1.5]]),
            max_edge=(1, 1),
            cutoff=1e-6,
            offset=(0, 0),
            min_angle=21,
            boundary=[square, 2 + square[::-1] / 5],
            max_nodes=10_000,
            timeout=20,
        )
    except RUnavailable as error:
        return _refusal("meshing", error)
    except RError as error:
        return Finding("meshing", False, str(error), remedy)
    return Finding("meshing", True, "fmesher meshes a square with a hole", "")


def _refusal(name: str, error: RUnavailable) -> Finding:
    detail, _, remedy = str(error).rpartition(" Run: ")
    detail = detail.removeprefix(f"The R package {name} ").removeprefix(f"{name} ")
    return Finding(name, False, " ".join(detail.split()).rstrip("."), remedy)


def _attempt(command: list[str]) -> tuple[bool, str]:
    """Whether a command succeeds, and the last line of its output or of its errors."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
            check=False,
        )
    except (OSError, subprocess.SubprocessError) as error:
        return False, str(error)
    ok = done.returncode == 0
    lines = (done.stdout if ok else done.stderr).strip().splitlines()
    return ok, lines[-1] if lines else f"ended with status {done.returncode}"
