"""`make r`, against repositories in a temporary directory."""

import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest
from resources import require_r

ROOT = Path(__file__).parents[2]


@pytest.fixture
def make_r(tmp_path):
    """Runs the target with an empty library in place of the site's and the user's."""
    require_r()
    if shutil.which("make") is None:
        pytest.skip("make is not installed")
    code = 'quit(status = any(c("fmesher", "INLA") %in% dir(.Library)))'
    if subprocess.run(["Rscript", "-e", code], check=False).returncode:
        pytest.skip("fmesher or INLA is in R's own library, as in conda, and cannot be hidden")
    library = tmp_path / "library"
    library.mkdir()
    settings = tmp_path / "Renviron"
    settings.write_text("".join(f"R_LIBS{kind}={library}\n" for kind in ("", "_SITE", "_USER")))

    def run(cran, inla):
        command = ["make", "r", f"CRAN={cran.as_uri()}", f"INLA_REPOSITORY={inla.as_uri()}"]
        environment = os.environ | {"R_ENVIRON_USER": str(settings)}
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    return run


def repository(directory, package):
    """A repository that holds one empty package."""
    source, contrib = directory / package, directory / "src" / "contrib"
    source.mkdir(parents=True)
    contrib.mkdir(parents=True)
    description = f"Package: {package}\nVersion: 0.1\n"
    (source / "DESCRIPTION").write_text(description)
    (source / "NAMESPACE").touch()
    (contrib / "PACKAGES").write_text(description)
    with tarfile.open(contrib / f"{package}_0.1.tar.gz", "w:gz") as archive:
        archive.add(source, package)
    return directory


def test_it_names_each_repository_that_it_cannot_reach(make_r, tmp_path):
    done = make_r(tmp_path / "cran", tmp_path / "inla")
    assert done.returncode != 0
    assert f"Cannot reach {(tmp_path / 'cran').as_uri()}, so fmesher" in done.stderr
    assert f"Cannot reach {(tmp_path / 'inla').as_uri()}, so INLA" in done.stderr


def test_it_installs_each_package_from_its_own_repository(make_r, tmp_path):
    done = make_r(repository(tmp_path / "cran", "fmesher"), repository(tmp_path / "inla", "INLA"))
    assert done.returncode == 0, done.stderr
    assert sorted(path.name for path in (tmp_path / "library").iterdir()) == ["INLA", "fmesher"]
