import shutil
from pathlib import Path

import pytest
from api.stations import fit, short_fit, table

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.engines import checkpoint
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


def test_a_run_that_is_past_its_search_goes_on_with_the_same_sampler(tmp_path):
    path = tmp_path / "run.rds"
    short_fit(checkpoint=path, max_iterations=48)
    assert "strain" in rds.read(path)
    continued = short_fit(checkpoint=path, max_iterations=64)
    assert continued.trace.equals(short_fit(max_iterations=64).trace)


def test_a_checkpoint_without_a_strain_is_resumed(tmp_path, monkeypatch):
    """The file is `short_fit(max_iterations=48)`, from before checkpoints had that field."""
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint_version_1.rds"), tmp_path))
    before = rds.read(path)
    assert before["mode"] == "hold"
    assert "strain" not in before
    # The simulated data, and so their digest, may differ in the last bit on another machine.
    monkeypatch.setattr(checkpoint, "identity", lambda *run: before["identity"])
    kept = short_fit(checkpoint=path, max_iterations=48).trace
    continued = short_fit(checkpoint=path, max_iterations=64).trace
    assert continued[".iteration"].max() == 64
    assert (continued[continued[".iteration"] <= 48].to_numpy() == kept.to_numpy()).all()
    assert (rds.read(path)["trace"]["values"][:100] == before["trace"]["values"][:100]).all()


@pytest.mark.parametrize("change", [{"seed": 1}, {"noise": "gal"}, {"formula": "z ~ 1"}])
def test_other_settings_are_refused(path, change):
    with pytest.raises(ng.InputError, match="other data, settings or seed"):
        short_fit(checkpoint=path, **change)


def test_other_data_are_refused(path):
    with pytest.raises(ng.InputError, match="other data"):
        short_fit(data=table(1, noise="nig"), checkpoint=path)


@pytest.mark.parametrize(
    ("change", "message"), [({"chains": None}, "damaged"), ({"format_version": 4}, "newer")]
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


@pytest.mark.parametrize("start", [{"eta": 50}, {"eta": 0.5, "kappa": 2}])
def test_another_start_is_refused(path, start):
    with pytest.raises(ng.InputError, match="another mesh or start"):
        short_fit(checkpoint=path, start=start)


def test_a_round_that_was_cut_short_is_run_again_whole(tmp_path):
    short_fit(checkpoint=tmp_path / "run.rds", max_iterations=11)
    assert short_fit(checkpoint=tmp_path / "run.rds").trace.equals(short_fit().trace)


def test_a_lower_limit_gives_its_own_result_and_keeps_the_file(path):
    before = path.read_bytes()
    shorter = short_fit(checkpoint=path, max_iterations=8)
    assert shorter.trace.equals(short_fit(max_iterations=8).trace)
    assert path.read_bytes() == before


def test_resuming_is_announced_if_progress_is_on(path, capsys):
    short_fit(checkpoint=path)
    assert capsys.readouterr().err == ""
    short_fit(checkpoint=path, progress=True)
    assert f"Resuming from the checkpoint {path}, at iteration 16." in capsys.readouterr().err
