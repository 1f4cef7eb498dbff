"""The vignette that is written in R."""

import os
import re
import subprocess
import sys
from pathlib import Path

from resources import require_r

import pyspde_ng as ng

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "vignettes/11_from_inla.Rmd"


def words(text):
    """Of the prose and the code that a page shows."""
    hidden = r"^```(text|\{r, include = FALSE\})\n.*?^```|!\[Figure\]\(\S+\)"
    return re.sub(r"```.*", "", re.sub(hidden, "", text, flags=re.S | re.M)).split()


def test_the_page_shows_its_sources_prose_and_code_and_has_its_figure():
    page = SOURCE.with_suffix(".md").read_text(encoding="utf-8")
    assert words(page) == words(SOURCE.read_text(encoding="utf-8")), "Knit it again."
    assert (SOURCE.parent / re.search(r"\]\((figures/.*?)\)", page)[1]).is_file()


def test_it_runs_and_the_nig_field_wins(tmp_path):
    require_r("INLA", "RandomFields", "knitr", "terra")
    install = ["R", "CMD", "INSTALL", "--no-docs", "-l", tmp_path, ROOT / "r_package"]
    subprocess.run(install, check=True, capture_output=True)
    libraries = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("R_LIBS")]))
    done = subprocess.run(
        ["Rscript", "-e", "knitr::knit(commandArgs(TRUE)); saveRDS(scores, 's.rds')", SOURCE],
        cwd=tmp_path,
        env=os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.returncode == 0, done.stderr
    nig = ng.read_table(tmp_path / "s.rds").loc["nig"]
    assert nig["crps_diff"] < -2 * nig["crps_diff_se"]
