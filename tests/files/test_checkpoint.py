import pytest
from api.stations import fit, short_fit, table

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.inference import mcem


@pytest.fixture
def path(tmp_path):
    short_fit(checkpoint=tmp_path / "run.rds")
    return tmp_path / "run.rds"


def test_a_finished_run_is_not_run_again(path, monkeypatch):
    whole = short_fit()
    monkeypatch.setenv("HOME", str(path.parent))
    monkeypatch.setattr(mcem, "advance", lambda *task: pytest.fail("a chain ran"))
    assert short_fit(checkpoint="~/run.rds").trace.equals(whole.trace)


def test_a_higher_limit_continues_the_run(path):
    continued = short_fit(checkpoint=path, max_iterations=32)
    assert continued.trace.equals(short_fit(max_iterations=32).trace)


@pytest.mark.parametrize("change", [{"seed": 1}, {"noise": "gal"}, {"formula": "z ~ 1"}])
def test_other_settings_are_refused(path, change):
    with pytest.raises(ng.InputError, match="other data, settings or seed"):
        short_fit(checkpoint=path, **change)


def test_other_data_are_refused(path):
    with pytest.raises(ng.InputError, match="other data"):
        short_fit(data=table(1, noise="nig"), checkpoint=path)


@pytest.mark.parametrize(
    ("change", "message"), [({"chains": None}, "damaged"), ({"format_version": 2}, "newer")]
)
def test_an_unusable_checkpoint_is_refused(path, change, message):
    rds.write(path, rds.read(path) | change)
    with pytest.raises(ng.InputError, match=message):
        short_fit(checkpoint=path)


def test_another_file_is_left_alone(tmp_path):
    fit().save(tmp_path / "fit.rds")
    with pytest.raises(ng.InputError, match="not a checkpoint"):
        short_fit(checkpoint=tmp_path / "fit.rds")
    assert ng.load(tmp_path / "fit.rds").converged
