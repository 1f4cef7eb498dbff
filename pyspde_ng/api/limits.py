"""How large a request to a fit may be. Each is refused before any memory is taken for it."""

from typing import Any

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.limits import MAX_CHAINS, MAX_POINTS, check_product

#: The most of each argument that counts something.
MOST = {
    "n": 1_000_000,
    "sweeps": 100_000,
    "chains": MAX_CHAINS,
    "simulations": 100_000,
    "bins": 1_000,
    "neighbours": 1_000,
}
LEVELS = 1_000  # quantiles, or thresholds
POINTS = MAX_POINTS
AREAS = 100_000
VALUES = 200_000_000  # in one result or one raster: 1.6 GB
KEPT = 400_000_000  # by all chains together
WORK = 20_000_000_000  # points times draws, or times sweeps and levels
PANELS = 24

check = check_product


def count(name: str, value: Any, least: int) -> int:
    value = arguments.whole(name, value, least)
    if value > MOST[name]:
        raise InputError(f"{name}={value} is over the limit of {MOST[name]:,}. Give fewer.")
    return value
