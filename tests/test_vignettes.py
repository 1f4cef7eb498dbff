import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from resources import SHARED, require_r, shared

FOLDER = Path(__file__).parents[1] / "vignettes"
SCRIPTS = sorted(FOLDER.glob("[0-9]*.py"))
SCALED_DOWN = Path(__file__).with_name("scaled_down.py")
RENDER = runpy.run_path(str(FOLDER / "render.py"))
each = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)


def figures(page):
    return re.findall(r"\]\((figures/.*?)\)", page.read_text(encoding="utf-8"))


def is_current(script, page):
    text = page.read_text(encoding="utf-8")
    return RENDER["with_new_prose"](script, text) == text


@each
def test_a_vignette_runs_from_top_to_bottom(script, tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "PYSPDE_NG_DATA"}
    data = Path(os.environ.get("PYSPDE_NG_DATA") or SHARED / "data/ncar")
    environment |= {"PYSPDE_NG_DATA": str(data.resolve())} if data.is_dir() else {}
    source = script.read_text(encoding="utf-8")
    if "us_precip(" in source and not data.is_dir():
        pytest.skip("the NCAR files are absent: set PYSPDE_NG_DATA to their folder")
    if "RandomFields" in source:
        require_r("RandomFields")
    if "package = 'sp'" in source:
        require_r("sp")
    if "AllSatelliteTemps" in source:
        folder = shared("data/benchmarks/AllSatelliteTemps.RData").parent
        environment |= {"PYSPDE_NG_BENCHMARKS": str(folder.resolve())}
    if "PYSPDE_NG_EXAMPLES" in source:
        environment |= {"PYSPDE_NG_EXAMPLES": str(shared("data/examples").resolve())}
    command = [sys.executable, SCALED_DOWN, script.stem, "--to", tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    page = tmp_path / f"{script.stem}.md"
    assert "```text" in page.read_text(encoding="utf-8")
    assert all((tmp_path / name).is_file() for name in figures(page))
    assert is_current(script, page)


@each
def test_a_vignette_has_its_page_and_figures(script):
    names = figures(script.with_suffix(".md"))
    assert names
    assert all((FOLDER / name).is_file() for name in names)


@each
def test_a_page_shows_its_scripts_prose_and_code(script):
    assert is_current(script, script.with_suffix(".md")), (
        f"Run: python vignettes/render.py {script.stem} (with --prose if the code is unchanged)"
    )


@pytest.fixture
def rendered(tmp_path):
    script = tmp_path / "sums.py"
    script.write_text("# %% [markdown]\n# Old words\n\n# %%\nprint(20 + 3)\n\n# %%\nx = 1\n")
    return script, RENDER["render"](script, tmp_path)


def test_new_prose_keeps_the_results(rendered):
    script, page = rendered
    before = page.read_text()
    script.write_text(script.read_text().replace("Old", "New"))
    assert not is_current(script, page)
    RENDER["refresh_prose"](script, page.parent)
    assert "```text\n23\n```" in before
    assert page.read_text() == before.replace("Old", "New")


@pytest.mark.parametrize(("old", "new"), [("20 + 3", "20 + 4"), ("x = 1", "")])
def test_new_code_never_gets_the_old_results(rendered, old, new):
    script, page = rendered
    script.write_text(script.read_text().replace(old, new))
    with pytest.raises(SystemExit, match="without --prose"):
        RENDER["refresh_prose"](script, page.parent)
    assert not is_current(script, page)
