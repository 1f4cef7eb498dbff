"""The paper's single field on January 1997: this checkout beside an earlier one, in turns.

python earlier_release.py FOLDER   # the root of the other checkout
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
from common import show

REPEATS = 3
#: It uses the public interface alone, so that any release can run it.
TIMING = """
import json, os, time, warnings
import pyspde_ng as ng
warnings.simplefilter("ignore")
data, found = ng.datasets.us_precip(1997, 1), {}
coarse, fine = (ng.read_mesh(f"{os.environ['PYSPDE_NG_MESHES']}/us_mesh_{n}.rds") for n in ("6k", "31k"))
how = {"engine": "native", "workers": 1, "progress": False}
ng.fit("precip ~ 1", data[::40], noise="gal", start={"eta": 1}, max_iterations=4, **how).predict(data[:40:40], sweeps=4)

def timed(name, function):
    start = time.process_time()
    result = function()
    found[name] = time.process_time() - start
    return result

root = timed("Gaussian fit, 31k", lambda: ng.fit("precip ~ 1", data, mesh=fine, transform="sqrt", **how))
timed("its ten folds", lambda: root.cross_validate(progress=False))
gal = timed("GAL fit, 6k", lambda: ng.fit("precip ~ 1", data, mesh=coarse, noise="gal", **how))
timed("its predictions", lambda: gal.predict(data[:1000], workers=1))
print(json.dumps(found))
"""  # noqa: E501


def seconds(root):
    environment = os.environ | {"PYTHONPATH": str(root)}
    command = [sys.executable, "-c", TIMING]
    return json.loads(subprocess.check_output(command, env=environment, cwd=root, timeout=900))


roots = {"earlier": Path(sys.argv[1]).resolve(), "this": Path(__file__).resolve().parents[1]}
runs = {(name, k): seconds(root) for k in range(REPEATS) for name, root in roots.items()}
table = pd.DataFrame.from_dict(runs, "index").groupby(level=0).median().T
show("CPU seconds beside an earlier release", table.assign(ratio=table["this"] / table["earlier"]))
