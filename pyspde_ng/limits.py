"""The largest models and runs that are accepted. docs/formulas.md lists them."""

from pyspde_ng.errors import InputError

MAX_ORDER = 4  # of the power in (a + b)^2
MAX_VARIABLES_IN_TERM = 10
MAX_LEVELS = 1000
MAX_COLUMNS = 1000
MAX_CELLS = 50_000_000  # rows × columns of one design
MAX_NEW_CELLS = 250_000_000  # the same, to predict with
MAX_DEGREE = 25  # of poly() and bs()
MAX_REPLICATED_NODES = 2_000_000
MAX_STEPS = 100_000  # of a field in time
MAX_NODES_IN_TIME = 500_000  # nodes × steps
MAX_FACTOR_IN_TIME = 150_000_000  # about the entries of their Cholesky factor
MAX_DENSE_NODES = 15_000  # that crossed terms tie to one another
SLOW_DENSE_NODES = 5_000
MAX_CHAINS = 256
MAX_CHAIN_STATES = 100_000_000  # chains × (nodes + rows)
MAX_ITERATIONS = 1_000_000
MAX_POINTS = 10_000_000  # rows or cells of a prediction, over all replicates
MAX_FOLD_ROWS = 50_000_000  # folds × rows


def check(count: int, most: int, what: str, remedy: str) -> None:
    """`what` says what was asked for, with its size."""
    if count > most:
        raise InputError(f"{what}, and the limit is {most:,}. {remedy}.")


def check_columns(what: str, columns: int, rows: int) -> None:
    remedy = "Use fewer terms, levels or degrees of freedom"
    check(columns, MAX_COLUMNS, f"{what} makes {columns:,} columns", remedy)
    cells = f"{what} makes {columns:,} columns of {rows:,} rows, or {columns * rows:,} values"
    check(columns * rows, MAX_CELLS, cells, remedy)


def check_levels(name: str, levels: int, rows: int) -> None:
    what = f"The factor {name!r} has {levels:,} levels in {rows:,} rows"
    remedy = (
        "Leave it out if it names the rows, make it numeric if it holds numbers, or merge levels"
    )
    check(levels, min(MAX_LEVELS, max(rows - 6, 4)), what, remedy)


def factor_in_time(steps: int, nodes: int) -> int:
    """About how many entries the factor of a field in time has. Each cut through it is dense."""
    return int(4 * steps * nodes * min(nodes, 4 * steps * nodes**0.5))


def check_in_time(column: object, steps: int, nodes: int) -> None:
    what = f"The {steps:,} steps of {column!r}, on a mesh of {nodes:,} nodes,"
    remedy = "Use a coarser mesh, a longer step or a shorter period"
    check(steps * nodes, MAX_NODES_IN_TIME, f"{what} make {steps * nodes:,} nodes", remedy)
    entries = factor_in_time(steps, nodes)
    check(entries, MAX_FACTOR_IN_TIME, f"{what} need about {entries:,} numbers at once", remedy)


def check_product(what: str, most: int, remedy: str, **factors: int) -> None:
    """Refuses a product of counts, each named by what it counts, that is over `most`."""
    total = 1
    for factor in factors.values():
        total *= int(factor)
    if total > most:
        sizes = " × ".join(f"{int(n):,} {name.replace('_', ' ')}" for name, n in factors.items())
        raise InputError(f"{what} would have {sizes}, over the limit of {most:,}. {remedy}")
