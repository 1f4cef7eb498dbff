"""Whether R can be used, and what to do where it cannot."""

import functools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from r_bridge import installation, session, startup
from r_bridge.errors import RUnavailable

PACKAGES = ("fmesher", "INLA", "Matrix", "sf")

_TRY_RPY2 = "import rpy2.rinterface as r; r.initr(); r.baseenv['sum'](1)"
_TRY_PACKAGE = (
    "a <- commandArgs(TRUE); source(a[1]); problem <- package_problem(a[2]); "
    "if (!is.null(problem)) { message(gsub('[[:space:]]+', ' ', problem)); quit(status = 1) }; "
    "cat('', format(packageVersion(a[2])), sep = '\\n')"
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


def diagnose() -> list[Finding]:
    """The state of R, rpy2 and each R package that the bridge uses.

    Each is tried in a process of its own, so that one which crashes is only reported.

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
            for name in ("rpy2", *PACKAGES)
        ]
        return [Finding("R", False, detail, remedy), *waiting]
    with ThreadPoolExecutor(2) as pool:
        rpy2 = pool.submit(_check_rpy2, r)
        packages = pool.map(functools.partial(_check_package, r), PACKAGES)
        return [Finding("R", True, f"{r.label} in {r.home}", ""), rpy2.result(), *packages]


def _check_rpy2(r: installation.Installation) -> Finding:
    try:
        startup.refuse_inside_r()
    except RUnavailable:
        detail = "cannot call R safely while Python runs inside R"
        return Finding("rpy2", False, detail, "run Python as a program of its own")
    version = installation.rpy2_version()
    remedy = installation.install_rpy2(r.version)
    if version is None:
        return Finding("rpy2", False, "is not installed", remedy)
    ok, line = _attempt([sys.executable, "-c", _TRY_RPY2])
    if ok:
        return Finding("rpy2", True, f"{version}, which suits {r.label}", "")
    return Finding("rpy2", False, f"{version} does not work with {r.label} ({line})", remedy)


def _check_package(r: installation.Installation, package: str) -> Finding:
    ok, line = False, "is not installed"
    if r.has(package):
        source = str(session.R_SOURCES / "session.R")
        ok, line = _attempt([r.rscript, "-e", _TRY_PACKAGE, source, package])
    if ok and package == "INLA":
        line += ", and its program runs"
    return Finding(package, ok, line, "" if ok else installation.install_package(package))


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
