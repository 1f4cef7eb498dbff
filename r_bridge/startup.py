"""Starting the embedded R, while leaving the process as it was found."""

import contextlib
import importlib.util
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from r_bridge import installation
from r_bridge.errors import RUnavailable

# R's front end sets these for building packages and for its console. Other programs read them too.
_FRONT_END_VARIABLES = {"EDITOR", "LN_S", "MAKE", "PAGER", "PWD", "SED", "SHLVL", "TAR"}
_NOT_KEPT = _FRONT_END_VARIABLES | {"LD_LIBRARY_PATH", "PYTHON_SESSION_INITIALIZED"}


def refuse_inside_r() -> None:
    """Raises RUnavailable if this Python runs inside R, as it does under reticulate.

    rpy2 releases the GIL while R works. reticulate's hooks in that R then enter Python without
    it, which aborts the process.
    """
    if f"PID={os.getpid()}" in os.environ.get("R_SESSION_INITIALIZED", "").split(":"):
        raise RUnavailable(
            "Python runs inside R here, where rpy2 cannot call R safely. "
            "Call fmesher or INLA from R itself, or run Python as a program of its own."
        )


def running() -> bool:
    """Whether rpy2 has started R in this process, for the bridge or for another caller."""
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    # Another thread may be part of the way through importing that module.
    return embedded is not None and hasattr(embedded, "isready") and embedded.isready()


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def require_rpy2() -> None:
    """Raises RUnavailable unless R and rpy2 are both installed."""
    if importlib.util.find_spec("rpy2") is None:
        command = installation.install_rpy2(installation.find_r().version)
        raise RUnavailable(f"rpy2, which connects Python to R, is not installed. Run: {command}")


def start() -> Any:
    """Starts R unless it is running, and returns the module `rpy2.rinterface`."""
    refuse_inside_r()
    if running():
        return importlib.import_module("rpy2.rinterface")
    r = installation.find_r()
    require_rpy2()
    try:
        with _environment_kept(), _interrupt_handler_kept(), _rpy2_silenced():
            os.environ["R_HOME"] = r.home
            from rpy2 import rinterface
            from rpy2.rinterface_lib import embedded

            options: Any = ("rpy2", "--quiet", "--no-save", "--no-restore")
            embedded.set_initoptions(options)
            # rpy2 turns off R's signal handlers, and its stack check, which knows one thread.
            rinterface.initr()
    except Exception as error:  # A mismatch of versions surfaces as any of several classes.
        # An OSError comes from loading R's own library.
        unloadable = isinstance(error, OSError)
        command = (
            installation.share_libraries(r) if unloadable else installation.install_rpy2(r.version)
        )
        raise RUnavailable(
            f"rpy2 {installation.rpy2_version()} does not work with {r.label} "
            f"({type(error).__name__}: {error}). Run: {command}"
        ) from error
    return rinterface


@contextlib.contextmanager
def _environment_kept() -> Iterator[None]:
    """Restores `os.environ`.

    R reads R_HOME and its like for as long as it runs, so the variables that it added stay in
    the C library's environment, which `os.environ` does not mirror.
    """
    before = dict(os.environ)
    try:
        yield
    finally:
        for name, value in dict(os.environ).items():
            if name not in before:
                del os.environ[name]
                if running() and name not in _NOT_KEPT:
                    os.putenv(name, value)
            elif value != before[name]:
                os.environ[name] = before[name]


@contextlib.contextmanager
def _interrupt_handler_kept() -> Iterator[None]:
    """Restores the handler of Ctrl-C, which rpy2 replaces."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if on_main_thread() and handler is not None:
            signal.signal(signal.SIGINT, handler)


@contextlib.contextmanager
def _rpy2_silenced() -> Iterator[None]:
    logger = logging.getLogger("rpy2")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rpy2")
            yield
    finally:
        logger.setLevel(level)
