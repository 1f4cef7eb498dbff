"""The example that a newcomer pastes runs as it stands."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

import r_bridge

README = Path(__file__).parents[1] / "README.md"


def test_the_first_example_passes_its_own_checks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(r_bridge, "available", lambda package: False)
    plt.switch_backend("agg")
    code, names = re.search(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)[1], {}
    exec(code, names)
    plt.close("all")
    assert names["fit"].check()["ok"].all()
