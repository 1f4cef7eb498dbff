"""Starting the embedded R, while leaving the process as it was found."""

import atexit
import contextlib
import ctypes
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
_FRONT_END_VARIABLES = frozenset(
    ["EDITOR", "LD_LIBRARY_PATH", "LN_S", "MAKE", "PAGER", "PYTHON_SESSION_INITIALIZED"]
    + ["PWD", "SED", "SHLVL", "TAR"]
)


def hosted_by_r() -> bool:
    """Whether this Python runs inside R, as it does under reticulate."""
    return f"PID={os.getpid()}" in os.environ.get("R_SESSION_INITIALIZED", "").split(":")


def running() -> bool:
    """Whether R runs in this process, whoever started it."""
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    return hosted_by_r() or (hasattr(embedded, "isready") and embedded.isready())  # type: ignore[union-attr]


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def require_rpy2() -> None:
    """Raises RUnavailable unless R and rpy2 are both installed."""
    if importlib.util.find_spec("rpy2") is None:
        command = installation.install_rpy2(installation.find_r().version)
        raise RUnavailable(f"rpy2, which connects Python to R, is not installed. Run: {command}")


def start() -> Any:
    """Starts R unless it is running, and returns the module `rpy2.rinterface`."""
    if running() and not hosted_by_r():
        return importlib.import_module("rpy2.rinterface")
    r = installation.find_r()
    require_rpy2()
    try:
        with _environment_kept(), _interrupt_handler_kept(), _rpy2_silenced():
            os.environ["R_HOME"] = r.home
            from rpy2 import rinterface
            from rpy2.rinterface_lib import embedded

            if not embedded.isinitialized():
                embedded.set_initoptions(("rpy2", "--quiet", "--no-save", "--no-restore"))
                # rpy2 turns off R's signal handlers, and its stack check, which knows one thread.
                rinterface.initr()
    except Exception as error:  # A mismatch of versions surfaces as any of several classes.
        raise RUnavailable(
            f"rpy2 {installation.rpy2_version()} does not work with {r.label} "
            f"({type(error).__name__}: {error}). Run: {installation.install_rpy2(r.version)}"
        ) from error
    if hosted_by_r():
        atexit.unregister(rinterface.endr)  # The host ends its own R.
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
                if running() and name not in _FRONT_END_VARIABLES:
                    os.putenv(name, value)
            elif value != before[name]:
                os.environ[name] = before[name]


@contextlib.contextmanager
def _interrupt_handler_kept() -> Iterator[None]:
    """Restores the handler of Ctrl-C, which rpy2 replaces.

    A host such as R installs its handler in C, where `signal.getsignal` cannot see it.
    """
    handler = signal.getsignal(signal.SIGINT)
    libc = ctypes.CDLL(None) if os.name == "posix" else None
    action = ctypes.create_string_buffer(512)  # Larger than any system's struct sigaction.
    if libc:
        libc.sigaction(signal.SIGINT, None, action)
    try:
        yield
    finally:
        if on_main_thread():
            if handler is not None:
                signal.signal(signal.SIGINT, handler)
            if libc:
                libc.sigaction(signal.SIGINT, action, None)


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
