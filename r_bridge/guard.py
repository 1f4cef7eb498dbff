"""Ends a worker whose Python was killed, and so could not end it.

As a script it takes the worker's process id and folder, and acts when its standard input closes.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator


def kill(process_id: int) -> None:
    """Kills a process that leads a session of its own, with all that it has started."""
    if sys.platform == "win32":
        command = ["taskkill", "/F", "/T", "/PID", str(process_id)]
        subprocess.run(command, capture_output=True, check=False)
    else:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process_id, signal.SIGKILL)


@contextlib.contextmanager
def watching(process_id: int, folder: os.PathLike[str]) -> Iterator[None]:
    """If this process dies within the block, that one is killed and its folder removed."""
    command = [sys.executable, "-I", "-S", __file__, str(process_id), os.fspath(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as guard:
        try:
            yield
        finally:
            guard.kill()


if __name__ == "__main__":
    sys.stdin.buffer.read()
    kill(int(sys.argv[1]))
    shutil.rmtree(sys.argv[2], ignore_errors=True)
