"""An R in a process of its own, for compiled code that may crash or never return.

The embedded R cannot be stopped inside such code. This one is killed at a time limit, and the
next call starts another. R/worker.R is the other side, and describes the files that they exchange.
"""

import atexit
import contextlib
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from r_bridge import guard, installation, session, startup
from r_bridge.errors import RError, RUnavailable, RWarning

_START_SECONDS = 120
_MAIN = session.R_SOURCES / "worker.R"

_lock = threading.Lock()
# By process id, so that a forked child neither uses nor stops its parent's worker.
_workers: dict[tuple[int, str], "_Worker"] = {}


def evaluate(
    package: str, name: str, arguments: Mapping[str, ArrayLike], seconds: float
) -> dict[str, np.ndarray]:
    """Calls a function of R/*.R that needs `package`, and takes and returns numbers.

    Raises RUnavailable if the package cannot be used, and RError if R fails, crashes or is still
    at work after `seconds`. Starting R does not count towards that time.
    """
    key = os.getpid(), package
    with _lock:
        if key in _workers and _workers[key].process.poll() is not None:
            _workers.pop(key).stop()
        try:
            if key not in _workers:
                _workers[key] = _Worker(package)
                _workers[key].wait_until_ready()
            values, messages, error = _workers[key].call(name, arguments, seconds)
        except BaseException:
            if key in _workers:
                _workers.pop(key).stop()
            raise
    for message in messages:
        warnings.warn(message, RWarning, stacklevel=3)
    if error:
        raise RError(error)
    return values


@atexit.register
def _stop_all() -> None:
    for key in [key for key in _workers if key[0] == os.getpid()]:
        _workers.pop(key).stop()


class _Worker:
    def __init__(self, package: str) -> None:
        r = installation.find_r()
        libraries = list(map(str, r.libraries))
        if startup.running():  # The user may have changed them in the embedded R.
            libraries = list(session.evaluate(".libPaths"))
        self.package = package
        self.folder = Path(tempfile.mkdtemp(prefix="r_bridge-"))
        self.cpu_seconds = 0.0
        main = "source(commandArgs(TRUE)[1]); serve(commandArgs(TRUE))"
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [r.rscript, "-e", main, str(_MAIN), str(self.folder), package, *libraries],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                # A killed R does not remove its own temporary folder.
                env=os.environ | {"TMPDIR": str(self.folder)},
                # Keeps the terminal's Ctrl-C from an idle worker.
                start_new_session=True,
            )

    def wait_until_ready(self) -> None:
        try:
            self._wait(_START_SECONDS)
        except RError as error:
            problem = f"does not load ({error})"
        else:
            problem = self._text("error")
        if problem:
            command = installation.install_package(self.package)
            raise RUnavailable(f"The R package {self.package} {problem}. Run: {command}")

    def call(
        self, name: str, arguments: Mapping[str, ArrayLike], seconds: float
    ) -> tuple[dict[str, np.ndarray], list[str], str]:
        """The function's values, its warnings, and its error or an empty text."""
        for key, value in arguments.items():
            array = np.asarray(value, dtype=float)
            numbers = np.r_[array.ndim, array.shape, array.ravel(order="F")]
            numbers.astype(float).tofile(self.folder / f"{key}.in")
        self._limit_cpu(seconds)
        assert self.process.stdin is not None
        with contextlib.suppress(OSError):  # `_wait` reports an R that has ended.
            self.process.stdin.write(name.encode() + b"\n")
        with contextlib.ExitStack() as stack:
            if math.isinf(seconds):  # no limit on its CPU time would end it
                stack.enter_context(guard.watching(self.process.pid, self.folder))
            self._wait(seconds)
        values = {}
        for path in self.folder.glob("*.out"):
            numbers = np.fromfile(path)
            start = 1 + int(numbers[0])
            values[path.stem] = numbers[start:].reshape(numbers[1:start].astype(int), order="F")
            path.unlink()
        return values, self._text("warnings").splitlines(), self._text("error")

    def stop(self) -> None:
        if self.process.poll() is None:
            guard.kill(self.process.pid)
        self.process.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _wait(self, seconds: float) -> None:
        deadline, done = time.monotonic() + seconds, self.folder / "done"
        while not done.exists():
            if (status := self.process.poll()) is not None:
                last = " ".join(self._text("log").splitlines()[-3:])
                raise RError(f"R ended with status {status} in {self.package}. {last}".strip())
            if time.monotonic() > deadline:
                raise RError(f"{self.package} was stopped at the time limit of {seconds:.3g} s.")
            time.sleep(0.003)
        self.cpu_seconds = float(done.read_text())
        done.unlink()

    def _limit_cpu(self, seconds: float) -> None:
        """Has Linux end an R that outlives this process, which then cannot keep the time limit."""
        if sys.platform == "linux" and seconds < 1e9:
            import resource

            allowed = math.ceil(self.cpu_seconds + 2 * seconds + 1)
            with contextlib.suppress(OSError, ValueError):
                hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
                resource.prlimit(self.process.pid, resource.RLIMIT_CORE, (0, 0))
                resource.prlimit(self.process.pid, resource.RLIMIT_CPU, (allowed, hard))

    def _text(self, name: str) -> str:
        return (self.folder / name).read_text("utf-8", errors="replace").strip()
