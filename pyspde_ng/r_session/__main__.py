"""Starts the supervisor on R's pipe and ends, since R waits for this process as it closes that.

The folder and R's process id come in PYSPDE_NG_R_FOLDER and PYSPDE_NG_R_PROCESS, where no shell
has to quote them.
"""

import os
import subprocess
import sys

if __name__ == "__main__":
    arguments = [os.environ.pop(f"PYSPDE_NG_R_{name}") for name in ("FOLDER", "PROCESS")]
    subprocess.Popen(
        [sys.executable, "-P", "-m", "pyspde_ng.r_session.supervisor", *arguments],
        stdin=sys.stdin,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
