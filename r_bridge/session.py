"""Calls into the embedded R: one at a time, with R's conditions raised as Python's."""

import contextlib
import functools
import signal
import subprocess
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from r_bridge import installation, startup
from r_bridge.errors import RError, RUnavailable, RWarning
from r_bridge.values import decode, encode

R_SOURCES = Path(__file__).parent / "R"

P = ParamSpec("P")
T = TypeVar("T")

_starting = threading.Lock()
_usable_packages: set[str] = set()


def uses_r(function: Callable[P, T]) -> Callable[P, T]:
    """Runs a function with R started, and with no other thread in R.

    R objects must also be freed under the lock, so an exception leaves without its frames' locals.
    """

    @functools.wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> T:
        with _starting:
            _functions()
        from rpy2.rinterface_lib import openrlib

        with openrlib.rlock:
            try:
                return function(*args, **kwargs)
            except BaseException as error:
                traceback.clear_frames(error.__traceback__)
                raise

    return locked


@functools.cache
def _functions() -> Any:
    """The R environment that holds the functions of R/*.R, out of the user's workspace."""
    base = startup.start().baseenv
    from rpy2.rinterface_lib import openrlib

    with openrlib.rlock:
        # INLA looks for stats' functions in its caller's environment.
        functions = base["new.env"](parent=base["asNamespace"]("stats"))
        for path in sorted(R_SOURCES.glob("*.R")):
            base["sys.source"](encode(str(path)), envir=functions)
    return functions


@uses_r
def call(name: str, /, **arguments: Any) -> Any:
    """Calls a function of R/*.R, and returns its R object. Arguments travel as objects."""
    with _interrupts_forwarded():
        outcome = _functions()["invoke"](encode(name), encode(arguments))
    value, status = outcome[0], decode(outcome[1])
    for message in status["warnings"]:
        warnings.warn(message, RWarning, stacklevel=2)
    if status["interrupted"][0]:
        raise KeyboardInterrupt
    if status["error"] is not None:
        raise RError(status["error"][0])
    return value


@uses_r
def evaluate(name: str, /, **arguments: Any) -> Any:
    """Like `call`, for a function whose result is a plain value."""
    return decode(call(name, **arguments))


def require(package: str) -> None:
    """Loads an R package, or raises RUnavailable. R stays unstarted if the package is absent."""
    if package in _usable_packages:
        return
    startup.refuse_inside_r()
    command = installation.install_package(package)
    if not startup.running():
        r = installation.find_r()
        startup.require_rpy2()
        if not r.has(package):
            raise RUnavailable(f"The R package {package} is not installed. Run: {command}")
    problem = evaluate("package_problem", package=package)
    if problem is not None:
        if problem[0].startswith("does not load") and _loads_in_rscript(package):
            raise RUnavailable(
                f"The R package {package} works in R itself, but inside this Python it "
                f"{problem[0]}. Run: {installation.share_libraries(installation.find_r())}"
            )
        raise RUnavailable(f"The R package {package} {problem[0]}. Run: {command}")
    _usable_packages.add(package)


def _loads_in_rscript(package: str) -> bool:
    try:
        command = [installation.find_r().rscript, "-e", "loadNamespace(commandArgs(TRUE))", package]
        subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=True
        )
    except (RUnavailable, OSError, subprocess.SubprocessError):
        return False
    return True


@contextlib.contextmanager
def _interrupts_forwarded() -> Iterator[None]:
    """Lets Ctrl-C stop R at its next safe point, then hands the signal to Python's handler.

    Python's handlers run inside rpy2's callbacks while R works, and an exception there is lost.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or not startup.on_main_thread():
        yield
        return
    from rpy2.rinterface_lib.openrlib import rlib

    flag = "R_interrupts_pending" if hasattr(rlib, "R_interrupts_pending") else "UserBreak"
    received = []

    def forward(number: int, frame: Any) -> None:
        received.append(number)
        setattr(rlib, flag, 1)

    signal.signal(signal.SIGINT, forward)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            setattr(rlib, flag, 0)
            handler(signal.SIGINT, None)
