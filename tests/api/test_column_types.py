"""However a column is stored, it is fitted as what it holds, and the saved fit opens."""

import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from terms.covariances import fit

import pyspde_ng as ng
from pyspde_ng import rds

RNG = np.random.default_rng(0)
K = pd.Series(RNG.integers(0, 6, 48))
DATA = pd.DataFrame({"z": np.sin(K) + K + RNG.normal(0, 0.3, 48), "a": RNG.normal(size=48)})
DAYS = pd.Timestamp("2021-03-26") + pd.to_timedelta(K, "D")
NUMBERS = {
    "float": K / 10,
    "float32": (K / 10).astype("float32"),
    "float16": K.astype("float16"),
    "int8": K.astype("int8"),
    "uint64": K.astype("uint64") * 2**20 + 2**63,
    "nullable": K.astype("Int64"),
    "nullable float": K.astype("Float64"),
    "nanoseconds": 1_616_716_800 * 10**9 + K * 86_400 * 10**9,
    "objects": K.astype(object),
    "decimal": K.map(lambda k: Decimal(k) / 4),
    "fraction": K.map(lambda k: Fraction(k, 4)),
    "sparse": K.astype(pd.SparseDtype(int)),
    "arrow": K.astype("int32[pyarrow]"),
    "arrow float": K.astype("double[pyarrow]"),
}
DATES = {
    "date": DAYS,
    "seconds": DAYS.astype("datetime64[s]"),
    "zoned": DAYS.dt.tz_localize("Europe/Berlin"),
    "python date": DAYS.dt.date,
    "arrow date": DAYS.astype("date32[pyarrow]"),
    "arrow timestamp": DAYS.astype("timestamp[us][pyarrow]"),
    "period": DAYS.dt.to_period("D"),
    "text date": DAYS.astype(str),
    "categorical date": DAYS.astype("category"),
}
LABELS = {
    "text": "é" + K.astype(str),
    "long digits": (K + 2**60).astype(str),
    "arrow text": K.astype(str).astype("string[pyarrow]"),
    "categorical": pd.Series(pd.Categorical(K, range(9, -1, -1))),
    "ordered": pd.Series(pd.Categorical(K, ordered=True)),
    "mixed": K.map(lambda k: k or "none"),
    "bytes": K.map(lambda k: bytes([97 + k])),
    "interval": pd.cut(K, np.arange(-1, 6)),
    "duration": pd.to_timedelta(K, "h"),
}
COLUMNS = NUMBERS | DATES | LABELS
#: The terms that each kind of column can stand in.
TERMS = {name: ["factor(k)", "(1 | k)"] for name in COLUMNS}
TERMS |= {name: TERMS[name] + ["ar1(k)"] for name in DATES}
TERMS |= {name: TERMS[name] + ["ar1(k)", "center(k)"] for name in NUMBERS}
EXPECTED = {
    term: fit(f"z ~ {term}", DATA.assign(k=K)).predict(DATA.assign(k=K)) for term in TERMS["float"]
}
pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


@pytest.mark.parametrize("name", COLUMNS)
@settings(max_examples=4, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(chosen=st.data())
def test_any_column_is_fitted_as_what_it_holds_and_its_fit_opens(name, chosen, tmp_path):
    term, data = chosen.draw(st.sampled_from(TERMS[name])), DATA.assign(k=COLUMNS[name])
    fit(f"z ~ {term}", data).save(tmp_path / "fit.rds")
    found = ng.load(tmp_path / "fit.rds").predict(data)
    pd.testing.assert_frame_equal(found, EXPECTED[term], atol=2e-3)


def test_huge_integers_that_version_2_saved_as_text_are_numbers_again(tmp_path):
    data, path = DATA.assign(k=NUMBERS["nanoseconds"]), tmp_path / "fit.rds"
    fit("z ~ center(k)", data).save(path)
    from pyspde_ng.files.migrations import migrated

    assert migrated(dict(rds.read(path)) | {"format_version": 2}, 3)["state"]["integers"] == ["k"]


def test_ids_beyond_double_precision_stay_apart_and_rounding_makes_no_level():
    for column in (K + 2**60, np.where(DATA.a > 0, K * 0.1, K / 10)):
        data = DATA.assign(k=column)
        for term in ("factor(k)", "(1 | k)"):
            pd.testing.assert_frame_equal(
                fit(f"z ~ {term}", data).predict(data), EXPECTED[term], atol=1e-4
            )


def test_near_copies_of_a_level_are_named():
    data = DATA.assign(k=np.array(["forest", "town", "sea", "field", "ice", "sand"])[K])
    with warnings.catch_warnings():
        warnings.simplefilter("error", ng.DataWarning)
        fitted = fit("z ~ (1 | k)", data)
    with pytest.warns(ng.DataWarning, match="'town' and 'Town '"):
        fitted.predict({"k": ["Town "]})
    with pytest.warns(ng.DataWarning, match="'forest' and 'Forest'|'Forest' and 'forest'"):
        fit("z ~ k", data.assign(k=data.k.mask(data.index == 0, "Forest")))


def test_a_cube_is_refused_with_the_way_to_a_table():
    with pytest.raises(ng.InputError, match="to_dataframe"):
        fit("z ~ 1", xarray.Dataset({"z": (("y", "x"), np.eye(5))}))
