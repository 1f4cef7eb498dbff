"""A run in progress, as an .rds file."""

import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng import rds
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.errors import InputError
from pyspde_ng.inference.cells import Cells
from pyspde_ng.inference.chain import Chain, Record
from pyspde_ng.inference.mcem import Run
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import Matern

FORMAT, VERSION = "pyspde_ng_checkpoint", 2


class OtherFit(InputError):
    """A checkpoint was written by another call."""


class Digests(NamedTuple):
    """Between them, of all that a run's path depends on."""

    identity: str
    #: The first release wrote none, so a file may lack it.
    setup: str
    #: Whether that release began the run, which then keeps its mesh and has no penalty.
    first_release: bool = False


def _digest(text: str, arrays: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def setup(problem: Problem, given: np.ndarray) -> str:
    """A digest of what `identity` omits: the values to start from, and the shapes of the cells."""
    matrices = [component.elements.stiffness for component in problem.components]
    arrays = [a for m in matrices for a in (m.data, m.indices.astype(np.int64))]
    return _digest("", [np.isnan(given), np.nan_to_num(given), *arrays])


def identity(problem: Problem, theta: np.ndarray, free: np.ndarray, *options: Any) -> str:
    """A digest of the data, the model and the `options`. Every release must give the same."""
    first, (observation, known) = problem.components[0], problem.observation.description()
    described = [first.noise, observation[0], first.operator.alpha, *observation[1:], *options]
    # The paper's single field is described no further, so that every release gives it one digest.
    if len(problem.components) > 1 or type(first.operator) is not Matern:
        described += [[c.noise, repr(c.make_operator)] for c in problem.components]
        known += [c.elements.stiffness.data for c in problem.components]
    described += problem.shrunk
    basis = patterns.side_by_side([c.weighted_basis for c in problem.components])
    matrices = (problem.h, basis.data, basis.indices.astype(np.int64), *known)
    designs = (problem.designs[name] for name in problem.blocks)
    held = np.where(free, 0.0, theta), free
    return _digest(json.dumps(described), [*matrices, problem.y, *designs, problem.penalty, *held])


def _packed(array: np.ndarray) -> dict[str, np.ndarray]:
    return {"dim": np.array(array.shape), "values": array.ravel()}


def _unpacked(item: dict[str, np.ndarray]) -> np.ndarray:
    return np.array(item["values"]).reshape(np.atleast_1d(item["dim"]))


def write(path: Path, run: Run, digests: Digests) -> None:
    chains = [
        {
            "arrays": [_packed(a) for a in (chain.theta, *chain.auxiliary[:2], chain.velocity)],
            "predictor": _packed(chain.auxiliary.predictor),
            "generator": json.dumps(chain.rng.bit_generator.state),
            "age": chain.age,
        }
        for chain in run.chains
    ]
    rounds = [[list(map(_packed, record)) for record in records] for records in run.rounds]
    state = {"mode": run.mode, "streak": run.streak, "trace": _packed(run.trace), "rounds": rounds}
    if run.misfit is not None:
        state["strain"] = _packed(run.misfit)
    head = {"format": FORMAT, "format_version": VERSION, **digests._asdict()}
    rds.write(path, head | state | {"chains": chains, "cells": list(map(_packed, run.cells))})


def is_from_first_release(path: Path) -> bool:
    saved = rds.read(path) if path.exists() else None
    return isinstance(saved, dict) and bool(saved.get("first_release", "setup" not in saved))


def read(path: Path, digests: Digests) -> Run:
    saved = rds.read(path)
    if not isinstance(saved, dict) or str(saved.get("format")) != FORMAT:
        raise InputError(f"{path} exists and is not a checkpoint. Give checkpoint= another name.")
    try:
        return _from_list(saved, path, digests)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"The checkpoint {path} is damaged. Delete it to start again.") from error


def _from_list(saved: dict[str, Any], path: Path, digests: Digests) -> Run:
    if saved["format_version"] > VERSION:
        raise InputError(f"{path} was written by a newer pyspde-ng. Upgrade to resume from it.")
    if (saved["identity"], saved.get("setup", digests.setup)) != digests[:2]:
        raise OtherFit(
            f"The checkpoint {path} belongs to a fit with other data, settings or seed, or "
            "another mesh or start. Repeat that call to resume it, or give checkpoint= "
            "another name."
        )
    chains = []
    for chain in saved["chains"]:
        theta, log_v, slack, velocity = map(_unpacked, chain["arrays"])
        rng = np.random.default_rng()
        rng.bit_generator.state = json.loads(chain["generator"])
        predictor = _unpacked(chain["predictor"]) if "predictor" in chain else np.zeros(0)
        chains.append(Chain(theta, Auxiliary(log_v, slack, predictor), velocity, rng, chain["age"]))
    of_row, *rest = map(_unpacked, saved["cells"])
    rounds = [
        [Record(*map(_unpacked, record)) for record in records] for records in saved["rounds"]
    ]
    cells = Cells(of_row.astype(np.int64), *rest)
    trace = _unpacked(saved["trace"])
    misfit = _unpacked(saved["strain"]) if "strain" in saved else None
    return Run(chains, cells, saved["mode"], trace, rounds, saved["streak"], misfit)


class Keeper:
    """Keeps the file at the latest state that a run with any `max_iterations` passes through."""

    def __init__(self, path: Path, digests: Digests) -> None:
        self._path, self._digests = path, digests
        self._writes = True
        self._round_ends: int | None = None

    def resume(self, max_iterations: int, announce: Callable[[str], None]) -> Run | None:
        if not self._path.exists():
            return None
        run = read(self._path, self._digests)
        if run.iterations > max_iterations:
            self._writes = False
            announce(
                f"The checkpoint {self._path} is at iteration {run.iterations:,}, past "
                f"max_iterations={max_iterations:,}. It is kept, and this fit starts again."
            )
            return None
        announce(f"Resuming from the checkpoint {self._path}, at iteration {run.iterations:,}.")
        return run

    def save(self, run: Run) -> None:
        """A round that `max_iterations` cut short is left out, to be run whole on resuming."""
        self._writes &= self._round_ends in (None, run.iterations)
        if self._writes:
            write(self._path, run, self._digests)
        self._round_ends = run.iterations + run.round_length
