"""`areal(id)`: an effect of each region, which resembles those of its neighbours."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from pyspde_ng import limits
from pyspde_ng.core.inla_forms import PRECISION, BuiltIn, Hyper, Latent, Written
from pyspde_ng.core.operator import Values
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula import input_checks
from pyspde_ng.formula.variables import Levels
from pyspde_ng.linalg import patterns
from pyspde_ng.mesh import systems
from pyspde_ng.operators.autoregressive import RHO
from pyspde_ng.operators.besag import Besag, Bym2, distance_from_independence
from pyspde_ng.operators.effect import EffectOperator
from pyspde_ng.terms import adjacency
from pyspde_ng.terms.adjacency import Graph
from pyspde_ng.terms.effect import Effect, Saved, Source

MOST_REGIONS = {"bym2": 20_000, "sar": 200_000}


class _Simultaneous(EffectOperator):
    """x = ρ W x + noise, where W takes the mean of each region's neighbours."""

    blocks = (replace(RHO, needs=("sigma",), other_start=None),)

    def __init__(self, graph: sparse.csr_array) -> None:
        super().__init__(graph + sparse.eye_array(graph.shape[0]))
        rows = patterns.rows_of(self.pattern)
        self._is_diagonal = rows == self.pattern.indices
        self._weights = 1 / np.maximum(np.diff(graph.indptr), 1)[rows]

    def entries(self, values: Values) -> np.ndarray:
        return np.where(self._is_diagonal, 1.0, -values["rho"][0] * self._weights)

    def in_inla(self, copies: int) -> list[Latent]:
        means = patterns.on(self.pattern, np.where(self._is_diagonal, 0.0, self._weights))
        return [Written("sar", {"rho": ("rho",), "sigma": ("sigma",)}, {"W": means}, copies)]


class Areal(Effect):
    """A region that the fit did not know follows those before it, and leaves them as they were."""

    arguments = ("id", "model", "by", "replicate", "noise", "name")
    style = "regions"
    takes_neighbours = True

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        self._model = self.given.choice("model", MOST_REGIONS, "bym2")
        self.takes_noise = self._model == "sar"
        if not self.takes_noise and self.noise != "gaussian":
            raise InputError('the model "bym2" takes only Gaussian noise. Add model="sar".')
        self._graph = self._from_file(saved) if saved else self._from_table(source)
        self.levels, count = Levels(self._graph.regions), len(self._graph.regions)
        if len(lacking := values[self.levels.index(values) < 0].unique()):
            raise InputError(
                f"{len(lacking):,} regions are missing from the neighbours, or have no polygon: "
                f"{', '.join(map(repr, map(str, lacking[:5])))}. Add them, with a region that has "
                "no neighbour as a pair with itself, or drop their rows."
            )
        if not len(self._graph.pairs):
            raise InputError("no two regions are neighbours. Give neighbours=, or use (1 | id).")
        limits.check(count, MOST_REGIONS[self._model], f"it has {count:,} regions", "Merge some")
        self._besag = Besag(self._graph.matrix) if self._model == "bym2" else None
        #: For each region that was added, its neighbours among those before it.
        self._added: list[np.ndarray] = []

    def _from_table(self, source: Source) -> Graph:
        assert source.table is not None
        table = source.table[
            ~input_checks.missing(source.table, self.variable.columns).any(axis=1).to_numpy()
        ]
        ids = self.variable(table)
        self.shapes = adjacency.shapes_by_region(table, ids)
        self.crs = systems.as_text(source.table.attrs.get("crs"))
        if source.neighbours is not None:
            return adjacency.read(source.neighbours, ids)
        if self.shapes is None:
            raise InputError("the table has no polygons. Give a table of them, or neighbours=.")
        return adjacency.touching(self.shapes)

    def _from_file(self, saved: Saved) -> Graph:
        self.shapes, self.crs = None, str(saved["crs"][0]) if "crs" in saved else None
        if "shapes" in saved:
            self.shapes = pd.Series(shapely.from_wkb(saved["shapes"]), saved["shaped"], object)
        return Graph.of(saved["regions"], saved["from"] - 1, saved["to"] - 1)

    def learnt(self) -> Saved:
        first, second = self._graph.pairs.T + 1
        saved = {"regions": self._graph.regions.to_numpy(), "from": first, "to": second}
        if self.shapes is not None:
            shapes = shapely.to_wkb(self.shapes.to_numpy(), hex=True)
            saved |= {"shaped": self.shapes.index.to_numpy(object), "shapes": shapes}
        return saved | ({"crs": np.array([self.crs], object)} if self.crs else {})

    def shapes_in(self, frame: pd.DataFrame) -> pd.Series | None:
        """Returns the fit's polygons, and those of a table's further regions in the same system."""
        own, crs = adjacency.shapes_by_region(frame, self.variable(frame)), frame.attrs.get("crs")
        if own is None or self.shapes is None:
            return self.shapes if own is None else own
        own = own[~own.index.isin(self.shapes.index)]
        if crs and self.crs:
            own[:] = shapely.transform(
                own.to_numpy(), lambda xy: systems.project(xy, crs, self.crs)
            )
        return pd.concat([self.shapes, own])

    def extended(self, frame: pd.DataFrame) -> Self:
        new = list(self.levels.reaching(self.variable(frame)).labels[len(self.levels) :])
        if not new:
            return super().extended(frame)
        near: dict[str, set[str]] = {region: set() for region in new}
        if (shapes := self.shapes_in(frame)) is not None:
            graph = adjacency.touching(shapes)
            for a, b in graph.regions.to_numpy()[np.r_[graph.pairs, graph.pairs[:, ::-1]]]:
                near.get(a, set()).add(b)
        places, added = {region: k for k, region in enumerate(self.levels.labels)}, [*self._added]
        while new:  # outwards from the known regions
            for region in [each for each in new if not near[each].isdisjoint(places)] or new[:1]:
                added.append(np.sort([places[other] for other in near[region] if other in places]))
                places[region] = len(places)
            new = [region for region in new if region not in places]
        if alone := [region for region, others in near.items() if not others]:
            warn(
                f"{len(alone):,} regions, such as {alone[0]!r}, are not in the fit and have no "
                "known neighbours, so they are predicted from the prior alone.",
                DataWarning,
            )
        return Effect.extended(self.changed(levels=Levels([*places]), _added=added), frame)

    def _earlier_neighbours(self) -> sparse.csr_array:
        """The added regions × all regions."""
        index = np.concatenate([[], *self._added]).astype(np.int64)
        starts = np.cumsum([0, *map(len, self._added)])
        return sparse.csr_array(
            (np.ones(len(index)), index, starts), (len(starts) - 1, len(self.levels))
        )

    @functools.cached_property
    def _structured(self) -> sparse.csr_array:
        """Regions × the nodes of u."""
        assert self._besag is not None
        parts = self._besag.basis, sparse.eye_array(len(self._added))
        return sparse.csr_array(sparse.block_diag(parts))

    def operator(self) -> EffectOperator:
        earlier, known = self._earlier_neighbours(), len(self._graph.regions)
        if self._besag is None:
            own = sparse.hstack([self._graph.matrix, sparse.csr_array((known, len(self._added)))])
            return _Simultaneous(sparse.vstack([own, earlier], "csr"))
        counts, scale = np.diff(earlier.indptr), np.exp(np.log(self._besag.scale).mean())
        mean = patterns.scaled_rows(earlier, 1 / np.maximum(counts, 1)) @ self._structured
        rows = sparse.csr_array(self._structured[known:] - mean)
        rows = patterns.scaled_rows(rows, np.where(counts > 0, np.sqrt(scale * counts), 1.0))
        root = self._besag.root
        own = sparse.hstack([root, sparse.csr_array((root.shape[0], len(self._added)))])
        return Bym2(len(self.levels), sparse.vstack([own, rows], "csr"))

    def locate(self, values: pd.Series) -> sparse.csr_array:
        own = patterns.selection(self.levels.index(values), len(self.levels))
        if self._besag is None:
            return own
        return sparse.hstack([own, own @ self._structured], "csr").sorted_indices()

    def in_inla(self) -> list[Latent]:
        if self._besag is None:
            return super().in_inla()
        hypers, graph = (PRECISION, Hyper("phi", {"share": 2})), self._graph.matrix
        form = BuiltIn("bym2", graph.shape[0], hypers, {"graph": graph})
        return [self.on_inla_nodes(form, self.levels.index(self.variable(self.data)))]

    def distance(self, parameter: str) -> Callable[[float], tuple[float, float]] | None:
        if self._besag is None or parameter != self.key("share"):
            return None
        return functools.partial(distance_from_independence, self._besag.variances)

    def values_to_draw(self) -> pd.Series:
        return pd.Series(self.levels.labels)

    def node_values(self) -> pd.Series:
        """The nodes of u belong to no one region."""
        return self.values_to_draw().reindex(range(len(self.operator().elements.h)))

    def describe(self) -> str:
        pairs = len(self._graph.pairs)
        return f"{self._model} of {len(self.levels):,} regions, with {pairs:,} pairs of neighbours"
