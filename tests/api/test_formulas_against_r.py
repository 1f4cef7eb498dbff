"""Each formula gives the columns of R's model.matrix, for the fitted rows and for new ones."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from api.stations import table
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.formula.sides import Side

SAME_COLUMNS = [
    *("a * b * g", "(a + b + g)^2 - a:b", "a^2", "a:a", "g / a", "(a + b) / k", "a + b %in% g"),
    *("0 + g", "-1 + g * a", "a + (b - 1)", "a - 0", "0 + a + 1", "a * b - b:a", "a:g", "g * h"),
    *("0 + g:h", "g / h", "a - (b - 1) + b", "factor(k) * a", "factor(a > 2)", "0 + factor(k)"),
    *("wet", "0 + wet", "a:wet", "a * wet", "0 + I(a > 2)", "b:I(a > 2)", "(a > 2)", "wet * g"),
    *("I((a > 2) + (b > 0))", "I((a > 2) - (b > 0))", "I(-(a > 2))", "I((a > 2) * wet):b"),
    *("I(a > 2 & b > 0)", "I(a > 2 | b > 0 & wet)", "I(!wet)", "I(!a > 2)", "I(TRUE + wet)"),
    *("exp(a > 2)", "sqrt(2 * wet)", "scale(a > 2)", "pmax(a > 2, b > 0)", "b:as.numeric(wet)"),
    *("I(-a^2)", "I(2^-a * b)", "I(a^b^2)", "I(a / b / 2)", "I(a**2)", "I(1e-3 * a)", "I(a * 2L)"),
    *("I(2 * b %% 1)", "I(-k %/% 3)", "I(g %in% c('low', 'top'))", "I(k %in% c(1, 10))"),
    *("I(g != 'mid')", "I(h == 1)", "I(k == '2')", "I(factor(k) == 10)", "I(rank >= 'mid')"),
    *("ifelse(b > 0, log(b), 0)", "ifelse(a > 2, 'high', 'low')", "pmin(a, b, 1)", "floor(a)"),
    *("log(a, base=3)", "log(base=2, a)", "I(sin(2 * pi * a))", "scale(a, center=FALSE)"),
    *("scale(a, center=1, scale=2)", "scale(log(a), scale=F)", "poly(a, 3)", "poly(a, degree=2):g"),
    *("poly(a, 2, raw=T)", "poly(a, b, degree=3)", "poly(a, b, degree=2, raw=TRUE)"),
    *("bs(a)", "bs(a, 5)", "bs(a, df=4, degree=1)", "0 + bs(a, df=5)", "bs(b, df=4) * wet"),
    *("I(poly(a, 2, raw=TRUE) * b)", "log(poly(a, 2, raw=TRUE))"),
]
#: R codes these with other contrasts, or with a column too many.
SAME_SPAN = ["rank", "g:h", "a:g + a:h", "0 + g + h + g:h:a"]
SCRIPT = """library(splines); options(warn = -1)
path <- commandArgs(TRUE); input <- readRDS(path)
saveRDS(lapply(input$formulas, function(text) {
  frame <- model.frame(as.formula(paste("~", text)), input$fitted)
  new <- model.frame(terms(frame), input$new, xlev = .getXlevels(terms(frame), frame))
  matrix <- rbind(model.matrix(terms(frame), frame), model.matrix(terms(frame), new))
  as.vector(matrix)
}), path)"""


def columns():
    data = table(rows=80).assign(wet=lambda d: d.x > 4, h=lambda d: np.where(d.y > 5, "1", "2"))
    data["rank"] = pd.Categorical(data.g, ["top", "mid", "low"], ordered=True)
    data.loc[79, "a"] = 3.2  # beyond the fitted rows
    return data[:70], data[70:].reset_index(drop=True)


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    require_r()
    path, (fitted, new) = tmp_path_factory.mktemp("r") / "io.rds", columns()
    formulas = {text: text for text in SAME_COLUMNS + SAME_SPAN}
    ng.write_rds({"fitted": fitted, "new": new, "formulas": formulas}, path)
    subprocess.run(["Rscript", "--vanilla", "-e", SCRIPT, path], check=True)
    return {text: np.reshape(values, (-1, 80)).T for text, values in rds.read(path).items()}


def design(text):
    fitted, new = columns()
    terms = Side(text, fitted)
    return np.vstack([terms.learn(fitted), terms(new)])


@pytest.mark.filterwarnings("ignore:.*spline is extrapolated")
@pytest.mark.parametrize("text", SAME_COLUMNS)
def test_the_columns_are_those_of_r(text, from_r):
    key = np.random.default_rng(0).normal(size=80)
    ours, theirs = (m[:, np.argsort(key @ m)] for m in (design(text), from_r[text]))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("text", SAME_SPAN)
def test_the_model_is_that_of_r_at_full_rank(text, from_r):
    ours, theirs = design(text), from_r[text]
    ranks = {np.linalg.matrix_rank(m) for m in (ours, theirs, np.c_[ours, theirs])}
    assert ranks == {ours.shape[1]}
