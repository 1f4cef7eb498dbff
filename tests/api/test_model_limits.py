"""Requests beyond a limit are refused quickly, and before they take much memory."""

import sys

import pytest
from api.stations import run_script

SCRIPT = """
import resource, time
import pyspde_ng as ng
from api.stations import fit, table
from pyspde_ng.formula.sides import Side

data = table(rows=60_000)
data = data.assign(id=data.index.astype(str), u=data.index % 900, v=data.index // 70)
small, some = data[:150], data[:20_000]
wide = small.assign(**{f"c{k}": small.a for k in range(40)})
many = [f"c{k}" for k in range(40)]
fitted = fit(data=some)
wider = Side("factor(u)", data)
wider.learn(data[:1000])
requests = {
    "900 columns of 300,000 rows": lambda: wider(data[["u"]].sample(300_000, replace=True)),
    "'id' has 60,000 levels": lambda: fit("z ~ a + id", data),
    "'id' has 150 levels": lambda: fit("z ~ id", small),
    "'factor(a)' has 60,000 levels": lambda: fit("z ~ factor(a)", data),
    "factor(u):g, the formula makes 2,700 columns": lambda: fit("z ~ factor(u):g", data),
    "54,000,000 values": lambda: fit("z ~ factor(u)", data),
    "degree=1e+09": lambda: fit("z ~ poly(a, 1e9)", data),
    "poly() makes 23,750 columns": lambda: fit("z ~ poly(a, b, x, y, degree=25)", data),
    "df=100000": lambda: fit("z ~ bs(a, df=100000)", data),
    "8,001 columns": lambda: fit("z ~ poly(a, 20):poly(b, 20):poly(x, 20)", data),
    "1,000 terms": lambda: fit("z ~ " + " * ".join(many), wide),
    "too many terms": lambda: fit(f"z ~ ({' + '.join(many)})^4", wide),
    "nested too deeply": lambda: fit("z ~ " + "(" * 5000 + "a" + ")" * 5000, small),
    "'id' has 60,000": lambda: fit("z ~ a", data, varying={"sigma_eps": "~ id"}),
    "60,000 replicates in 'id'": lambda: fit("z ~ a", data, replicate="id"),
    "chains=1,000,000": lambda: fit(data=small, noise="nig", chains=10**6),
    "max_iterations=1,000,000,000": lambda: fit(data=small, noise="nig", max_iterations=10**9),
    "20,000 folds": lambda: fitted.cross_validate(20_000),
    "20,000 folds of": lambda: ng.compare({"a": fitted}, folds=some.id),
    "too few for 1000000000000 folds": lambda: fitted.cross_validate(10**12),
}
with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for expected, request in requests.items():
    start = time.process_time()
    try:
        request()
    except ng.InputError as error:
        assert expected in str(error), (expected, error)
        assert time.process_time() - start < 3, expected
        print(expected)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_each_limit_is_enforced_under_a_cap_on_memory(tmp_path):
    path = f"import sys; sys.path = {sys.path!r}"
    assert len(run_script(tmp_path, path + SCRIPT)[0].splitlines()) == SCRIPT.count(": lambda:")
