from api.stations import run_script


def test_a_fit_loads_no_slow_library_that_it_does_not_need(tmp_path):
    script = """
import sys
from api.stations import fit
fit("z ~ a")
print([name for name in ("scipy.stats", "scipy.signal", "sklearn") if name in sys.modules])
"""
    assert run_script(tmp_path, script)[0].strip() == "[]"
