"""Watches the folder and the R process, and owns the server that does the work.

The server can be deep in compiled code, or crash, so another process has to end it and report it.
Usage: python -m pyspde_ng.r_session.supervisor FOLDER R_PROCESS_ID, with R's pipe as stdin.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from pyspde_ng.r_session.lifeline import watch_input

POLL_SECONDS = 0.02


def _is_running(process_id: int) -> bool:
    """R's other children inherit its pipe, and may hold that open after R has ended."""
    if sys.platform == "win32":  # os.kill would end it
        return True
    try:
        os.kill(process_id, 0)
    except OSError:
        return False
    return True


def _end(server: subprocess.Popen[bytes]) -> None:
    """Ends the server and its workers, which share its process group."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(server.pid)], check=False)
        else:
            os.killpg(server.pid, signal.SIGTERM)
    try:
        server.wait(2)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()


def _publish(path: Path, value: object) -> None:
    """R never sees the file half written."""
    with suppress(OSError):  # R has ended, and removed the folder
        draft = path.with_suffix(".part")
        draft.write_text(f"{value}\n")
        draft.replace(path)


def supervise(folder: Path, r_process: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for R to handle
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    abandoned = threading.Event()
    watch_input(abandoned.set)
    _publish(folder / "pid", os.getpid())
    with (folder / "log").open("ab") as log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", "pyspde_ng.r_session.server", str(folder)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
        )
    assert server.stdin is not None
    try:
        while server.poll() is None and not abandoned.wait(POLL_SECONDS):
            if not folder.exists() or (folder / "stop").exists():
                break
            if not _is_running(r_process):
                abandoned.set()
            with suppress(OSError):  # there is no request, or the server has just died
                (folder / "request.rds").replace(folder / "accepted.rds")
                server.stdin.write(b"\n")
    finally:
        _end(server)
        _publish(folder / "ended", server.returncode)
        if abandoned.is_set():  # R was killed, or could not remove a log that was still open
            shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    supervise(Path(sys.argv[1]), int(sys.argv[2]))
