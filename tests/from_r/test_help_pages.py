"""R's help pages have an entry for each option that Python takes, and for no other."""

import functools
import inspect
import re
from pathlib import Path

import pytest

import pyspde_ng as ng
from pyspde_ng.likelihoods import CONTINUOUS, family_names
from pyspde_ng.r_session.levels import level_effects

PACKAGE = Path(__file__).parents[2] / "r_package"
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (PACKAGE / "man").glob("*.Rd")}
EXPORTS = re.findall(
    r"\w+", " ".join(re.findall(r"export\(.*?\)", (PACKAGE / "NAMESPACE").read_text()))
)
PLOTS = [name for name in dir(ng.Fit) if name.startswith("plot_")]
#: The members of `Fit` that R reaches by another name than spde_<member> or plot(fit, "<what>").
OTHERWISE = {
    "predict": "predict.pyspde_fit",
    "sample": "simulate.pyspde_fit",
    "simulate": "simulate.pyspde_fit",
    "summary": "summary.pyspde_fit",
    "update": "update.pyspde_fit",
    "params": "coef.pyspde_fit",
    "meshes": "spde_mesh",
    "save": "read_pyspde",
}
#: Python's names for what R gives by position or by another name; and what R has no use for.
IN_R = {"new": "newdata", "points": "data"}
IN_R |= dict.fromkeys(("prediction", "other_prediction", "region"), "newdata")
NOT_IN_R = {"self", "executor", "ax", "fits", "max_bytes"}


def page_of(alias):
    return next((name for name, text in PAGES.items() if rf"\alias{{{alias}}}" in text), None)


def functions_by_page():
    """Each page, with the Python functions whose options its own pass on."""
    found = {
        "spde_mesh": [ng.mesh_2d],
        "ranef.pyspde_fit": [functools.partial(level_effects, None, 0.9)],
    }
    found["plot.pyspde_fit"] = [getattr(ng.Fit, name) for name in PLOTS]
    for name in ("predict", "sample", "summary"):
        found.setdefault(page_of(OTHERWISE[name]), []).append(getattr(ng.Fit, name))
    for alias in EXPORTS:
        name = alias.removeprefix("spde_")
        function = getattr(ng.Fit, name, None) or getattr(ng, name, None)
        if name != alias and inspect.isfunction(function):
            found.setdefault(page_of(alias), []).append(function)
    return found


def entries(text):
    """The names that have an item of their own, among the arguments or in a list."""
    labels = re.findall(r"\\item\{((?:[^{}]|\\code\{[^{}]*\})*)\}\{", text)
    return {
        name for label in labels for name in re.split(r",\s*", re.sub(r"\\code|[{}]", "", label))
    }


def options(functions):
    found = (p for function in functions for p in inspect.signature(function).parameters.values())
    return {IN_R.get(p.name, p.name) for p in found if p.kind is not p.VAR_KEYWORD} - NOT_IN_R


@pytest.mark.parametrize("page", functions_by_page())
def test_each_option_has_an_entry_and_each_entry_an_option(page):
    taken, text = options(functions_by_page()[page]), PAGES[page]
    taken |= {"layer"} if "what" in taken else set()  # in R, `what` names the plot
    assert not taken - entries(text) - ({"n"} if "nsim" in entries(text) else set())
    listed = re.search(r"^\\section\{Options\}\{$(.*?)^\}\n\}$", text, re.S | re.M)
    assert not entries(listed[1] if listed else "") - taken


@pytest.mark.parametrize("page", functions_by_page())
def test_r_takes_no_option_for_the_start_of_another_argument(page):
    """R matches a name partly to any argument before the dots, unless another has it in full."""
    taken = options(functions_by_page()[page])
    for usage in re.findall(r"^spde_\w+\((.*\.\.\..*)\)$", PAGES[page], re.M):
        before, after = (re.findall(r"(?:^|, )(\w+)", side) for side in usage.split("...", 1))
        assert not [n for n in taken - {*before, *after} for b in before if b.startswith(n)]


def test_each_family_is_on_the_page_of_the_fit():
    names = {re.sub(r"\(.*", "", name) for name in family_names()} - {CONTINUOUS}
    assert not [name for name in names if rf'\code{{"{name}"}}' not in PAGES["spde_fit"]]


@pytest.mark.parametrize("name", [name for name in dir(ng.Fit) if not name.startswith("_")])
def test_r_reaches_each_member_of_a_fit(name):
    if name in PLOTS:
        assert f'"{name.removeprefix("plot_")}"' in entries(PAGES["plot.pyspde_fit"])
    elif name in OTHERWISE or f"spde_{name}" in EXPORTS:
        assert page_of(OTHERWISE.get(name, f"spde_{name}"))
    else:  # an element of the fit's list
        assert isinstance(getattr(ng.Fit, name), property)
        assert name in entries(PAGES["spde_fit"].partition(r"\value{")[2])
