"""What is installed, and how to install the rest. Nothing here starts R in this process."""

import functools
import importlib.metadata
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from r_bridge.errors import RUnavailable

INSTALL_R = "sudo apt-get install r-base (on other systems, see https://www.r-project.org)"
_PROBE = "cat('', R.home(), format(getRversion()), .libPaths(), sep = '\\n')"


class Installation(NamedTuple):
    rscript: str
    home: str
    version: tuple[int, ...]
    libraries: tuple[Path, ...]

    @property
    def label(self) -> str:
        return "R " + ".".join(map(str, self.version))

    def has(self, package: str) -> bool:
        return any((library / package / "DESCRIPTION").is_file() for library in self.libraries)


def _rscript() -> str:
    """The Rscript of the R that rpy2 embeds: that of R_HOME, else that on the PATH."""
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript", path=os.path.join(home, "bin") if home else None)
    if found:
        return found
    if home:
        raise RUnavailable(f"R_HOME is {home}, which holds no R. Run: unset R_HOME")
    raise RUnavailable(f"R is not installed, or not on the PATH. Run: {INSTALL_R}")


@functools.cache
def find_r() -> Installation:
    """Where R and its packages are. Raises RUnavailable where there is no R that runs."""
    rscript = _rscript()
    try:
        done = subprocess.run(
            [rscript, "--default-packages=NULL", "-e", "cat('\\n--probe--')", "-e", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            check=True,
        )
        # A user's .Rprofile may print before the marker.
        home, version, *libraries = done.stdout.split("--probe--")[1].strip().splitlines()
        numbers = tuple(map(int, version.split(".")))
    except (OSError, subprocess.SubprocessError, IndexError, ValueError) as error:
        raise RUnavailable(
            f"{rscript} does not run. Check your .Rprofile, or reinstall R. Run: {INSTALL_R}"
        ) from error
    return Installation(rscript, home, numbers, tuple(map(Path, libraries)))


def rpy2_requirements(r_version: tuple[int, ...]) -> list[str]:
    """The rpy2 that suits a version of R, as pip requirements.

    Releases after 3.6.5 call functions that R gained in 4.5, and R 4.6 lacks some that
    releases before 3.6.7 call. pip cannot know this: either installs, then fails at import.
    """
    if r_version < (4, 5):
        return ["rpy2==3.6.5", "rpy2-rinterface==3.6.5", "rpy2-robjects==3.6.4"]
    return ["rpy2>=3.6.7"]


def install_rpy2(r_version: tuple[int, ...]) -> str:
    """The command that installs rpy2. It is compiled against R, so pip's cache is bypassed."""
    pip = [sys.executable, "-m", "pip", "install", "--force-reinstall", "--no-cache-dir"]
    return shlex.join(pip + rpy2_requirements(r_version))


def rpy2_version() -> str | None:
    try:
        return importlib.metadata.version("rpy2")
    except importlib.metadata.PackageNotFoundError:
        return None


def share_libraries(r: Installation) -> str:
    """The command after which Python loads the shared libraries that R itself would.

    A conda R has its own C++ and TLS libraries. A Python from elsewhere has loaded the system's
    older ones by the time that R's packages ask for them.
    """
    if sys.platform == "linux" and Path(r.home).parent.with_name("conda-meta").is_dir():
        return f"export LD_LIBRARY_PATH={shlex.quote(str(Path(r.home).parent))}"
    return install_rpy2(r.version)


def install_package(package: str) -> str:
    """The command that installs an R package."""
    if package == "INLA":
        return (
            'R -e \'install.packages("INLA", repos = c(getOption("repos"), '
            '"https://inla.r-inla-download.org/R/stable"))\''
        )
    return f"R -e 'install.packages(\"{package}\")'"
