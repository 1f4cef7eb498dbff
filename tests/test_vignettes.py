import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from resources import SHARED, shared

FOLDER = Path(__file__).parents[1] / "vignettes"
SCRIPTS = sorted(FOLDER.glob("[0-9]*.py"))
each = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)


def figures(page):
    return re.findall(r"\]\((figures/.*?)\)", page.read_text(encoding="utf-8"))


@each
def test_a_vignette_runs_from_top_to_bottom(script, tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "PYSPDE_NG_DATA"}
    data = Path(os.environ.get("PYSPDE_NG_DATA") or SHARED / "data/ncar")
    environment |= {"PYSPDE_NG_QUICK": "1"}
    environment |= {"PYSPDE_NG_DATA": str(data.resolve())} if data.is_dir() else {}
    source = script.read_text(encoding="utf-8")
    if "us_precip(" in source and not data.is_dir():
        pytest.skip("the NCAR files are absent: set PYSPDE_NG_DATA to their folder")
    if "AllSatelliteTemps" in source:
        folder = shared("data/benchmarks/AllSatelliteTemps.RData").parent
        environment |= {"PYSPDE_NG_BENCHMARKS": str(folder.resolve())}
    command = [sys.executable, FOLDER / "render.py", script.stem, "--to", tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    page = tmp_path / f"{script.stem}.md"
    assert "```text" in page.read_text(encoding="utf-8")
    assert all((tmp_path / name).is_file() for name in figures(page))


@each
def test_a_vignette_has_its_page_and_figures(script):
    names = figures(script.with_suffix(".md"))
    assert names
    assert all((FOLDER / name).is_file() for name in names)
