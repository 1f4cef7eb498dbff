"""Each public name has a whole docstring, whose example runs, and docs/api.md shows it."""

import doctest
import importlib.util
import inspect
import os
import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import pytest
from resources import require_r, shared

import pyspde_ng as ng
import r_bridge

reference = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "docs/reference.py")))
PUBLIC = reference.public()
CALLABLE = [name for name, item in PUBLIC.items() if not isinstance(item, property)]
#: The R packages that an example needs. All other examples run with R hidden.
NEEDS_R = {
    "Mesh.to_r": ["fmesher"],
    "from_inla": ["INLA"],
    "r_bridge.available": ["fmesher"],
    "r_bridge.diagnose": [],
    "r_bridge.from_r": [],
    "r_bridge.inla_fit": ["INLA"],
    "r_bridge.installed": [],
    "r_bridge.mesh_2d": ["fmesher"],
    "r_bridge.mesh_from_r": ["fmesher"],
    "r_bridge.mesh_to_r": ["fmesher"],
    "r_bridge.points_to_r": ["sf"],
    "r_bridge.to_r": [],
}


def test_the_reference_leaves_out_no_public_name():
    names = {*ng.__all__, *(f"Fit.{name}" for name in dir(ng.Fit) if name[0] != "_")}
    assert names - PUBLIC.keys() == {"__version__", "datasets"}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_complete(name):
    item = PUBLIC[name]
    parsed = reference.parsed(item)
    assert parsed.short_description, "It has no summary."
    assert set(reference.related(item)) <= PUBLIC.keys(), "See Also has a name that is not public."
    if name in CALLABLE:
        assert doctest.DocTestParser().get_examples(reference.section(item, "examples")), (
            "It has no example."
        )
    if reference.is_function(item) or item is ng.Mesh:
        signature = inspect.signature(item)
        described = {
            word.strip(" *")
            for parameter in parsed.params
            if parameter.description
            for word in parameter.arg_name.split(",")
        }
        assert described == signature.parameters.keys() - {"self"}
        if signature.return_annotation is not None:
            assert parsed.many_returns, "It has no section Returns."
            assert all(result.description for result in parsed.many_returns)


def run_example(name):
    """With no name defined, so that a reader can paste it."""
    text = reference.docstring(PUBLIC[name])
    test, report = doctest.DocTestParser().get_doctest(text, {}, name, None, 0), []
    assert any(example.want for example in test.examples), "The example shows no result."
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Examples write to the current folder, and leave their figures open."""
    if os.environ.get("PYSPDE_NG_DATA"):
        monkeypatch.setenv("PYSPDE_NG_DATA", os.path.abspath(os.environ["PYSPDE_NG_DATA"]))
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("name", [name for name in CALLABLE if name not in NEEDS_R])
def test_an_example_gives_what_it_shows(name, scratch, monkeypatch):
    monkeypatch.setattr(r_bridge, "available", lambda package: False)
    monkeypatch.setattr(r_bridge, "installed", lambda package: False)
    if name == "datasets.us_precip" and not os.environ.get("PYSPDE_NG_DATA"):
        monkeypatch.setenv("PYSPDE_NG_DATA", str(shared("data/ncar")))  # never the network
    run_example(name)


@pytest.mark.parametrize("name", NEEDS_R)
def test_an_example_that_needs_r_gives_what_it_shows(name, scratch):
    require_r(*NEEDS_R[name])
    if importlib.util.find_spec("rpy2") is None:
        pytest.skip("rpy2 is not installed")
    run_example(name)


def test_the_reference_shows_todays_docstrings():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert is_current, "Run: python docs/reference.py"
