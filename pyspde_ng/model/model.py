"""Settings, data and a mesh, bound together: the arrays to fit, and those to predict with."""

import functools
import uuid
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.problem import ON_NODES, Problem
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import Mesh, elements
from pyspde_ng.model import formula, input_checks
from pyspde_ng.model.coordinates import numbers, project
from pyspde_ng.model.labels import label
from pyspde_ng.model.naming import block_units, name_parameters
from pyspde_ng.model.neighbours import Neighbourhood
from pyspde_ng.model.predictor import Predictor, parse
from pyspde_ng.model.settings import Settings
from pyspde_ng.model.units import Parameters, on_grid, round_significant
from pyspde_ng.observation.transform import Transform
from pyspde_ng.tables import match_column


class Points(NamedTuple):
    """Places to predict at, in standard units."""

    triangles: np.ndarray  # the corners of each triangle in use, as nodes of the problem
    triangle: np.ndarray  # each point's row of `triangles`
    weights: np.ndarray
    trend: np.ndarray  # the design of β
    error: np.ndarray  # that of log σ_ε


def right_side(settings: Settings, block: str) -> str:
    if block == "beta":
        return formula.split(settings.formula)[1]
    text = settings.varying.get(block, "1")
    return formula.split(text if isinstance(text, str) and "~" in text else f"~ {text}")[1]


def response_terms(settings: Settings, frame: pd.DataFrame) -> formula.Terms:
    if not (text := formula.split(settings.formula)[0]):
        raise InputError(f'The formula {settings.formula!r} has no response. Write it as "y ~ 1".')
    return formula.Terms(text, frame, expression=True)


def site_columns(settings: Settings, frame: pd.DataFrame, blocks: tuple[str, ...]) -> list[str]:
    """The columns that a site needs besides the response."""
    columns = [match_column(frame, name) for name in settings.coords]
    for block in blocks:
        columns += [
            c for c in parse(block, right_side(settings, block), frame)[0].columns if c in frame
        ]
    if settings.replicate is not None:
        columns.append(match_column(frame, settings.replicate))
    return list(dict.fromkeys(columns))


def positions(settings: Settings, frame: pd.DataFrame, own_crs: str | None = None) -> np.ndarray:
    """The rows' coordinates in the mesh's system."""
    xy = np.column_stack([numbers(frame, name) for name in settings.coords])
    return project(xy, own_crs or settings.data_crs, settings.crs or settings.data_crs)


class Model:
    """`data` has no missing values, and `nodes` has a row of covariates for each node."""

    def __init__(
        self, settings: Settings, data: pd.DataFrame, mesh: Mesh, nodes: pd.DataFrame
    ) -> None:
        self.settings, self.data, self.mesh = settings, data, mesh
        self.xy = positions(settings, data)
        self.y = self._read_response()
        self.length = float(np.ptp(self.xy, axis=0).max())
        self.labels = pd.Index(
            [0] if settings.replicate is None else pd.unique(data[settings.replicate])
        )
        self._replicate = self._replicates_of(data)
        self._sites, self._vertices = self._standard(self.xy), self._standard(mesh.vertices)
        self._geometry = uuid.uuid4().hex

        absent = {"mu": settings.noise == "gaussian", "drift": "drift" not in settings.varying}
        blocks = [b for b in (*ON_NODES, "sigma_eps", "beta") if not absent.get(b)]
        self.predictors = {block: self._predictor(block, nodes) for block in blocks}
        used = {
            c for block in ON_NODES if block in blocks for c in self.predictors[block].terms.columns
        }
        self.nodes = nodes[[c for c in nodes.columns if c in used or c in settings.coords]]
        made = {
            name for predictor in self.predictors.values() for name in predictor.neighbour_terms
        }
        if both := made & {*data.columns, *self.nodes.columns}:
            raise InputError(
                f"{min(both)!r} is both a column and a built-in term of varying. Rename the column."
            )
        response = {*response_terms(settings, data).columns}
        if response <= {*self.predictors["sigma_eps"].terms.columns}:
            used |= response
        if leaked := used & response:
            raise InputError(
                f"The response {leaked.pop()!r} cannot be a covariate. Use the built-in term "
                "`level` for that, and rename any column that is called so."
            )
        for block in reversed(blocks):  # `spread` needs the design of β
            self.predictors[block].learn(self._frame(block, None)[0])

    def __reduce__(self) -> tuple[type, tuple]:
        """All else follows from these, as it does for a saved fit."""
        return Model, (self.settings, self.data, self.mesh, self.nodes)

    def _predictor(self, block: str, nodes: pd.DataFrame) -> Predictor:
        text = right_side(self.settings, block)
        try:
            return Predictor(block, text, nodes if block in ON_NODES else self.data, self._sites)
        except InputError as error:
            if block not in ON_NODES or "no column" not in str(error):
                raise
            raise InputError(
                f"The covariates of {block} lie at the nodes: give them as node_data=. Only sigma "
                f"and sigma_eps have the built-in `level` and `spread`. At the nodes: {error}"
            ) from None

    def _read_response(self) -> np.ndarray:
        terms = response_terms(self.settings, self.data)
        self.response = terms.text.strip("`")
        y = terms.learn(pd.DataFrame({name: numbers(self.data, name) for name in terms.columns}))
        input_checks.check_finite("the response", [self.response], y)
        input_checks.check_response(self.response, y[:, 0], self.settings)
        return y[:, 0]

    def _standard(self, xy: np.ndarray) -> np.ndarray:
        return on_grid((xy - self.xy.min(axis=0)) / self.length, 30)

    def _replicates_of(self, frame: pd.DataFrame) -> np.ndarray:
        if self.settings.replicate is None:
            return np.zeros(len(frame), np.int64)
        column = frame[match_column(frame, self.settings.replicate)]
        known = {label(value): k for k, value in enumerate(self.labels)}
        codes, values = pd.factorize(column)
        index = np.array([known.get(label(value), -1) for value in values], np.int64)[codes]
        if (index < 0).any():
            raise InputError(
                f"The replicate {label(column[index < 0].iloc[0])} is not in the fit, and its "
                "field is independent of those that are. "
                f"Use one of {', '.join(list(known)[:12])}."
            )
        return index

    @functools.cached_property
    def response_unit(self) -> float:
        """The unit of the response. Under a logarithm it shifts z, which needs an intercept."""
        if self.settings.transform not in ("log", "boxcox"):
            return float(np.sqrt(np.mean(self.y**2)))
        if self.settings.transform == "log" and "Intercept" not in self.predictors["beta"].names:
            return 1.0
        return float(np.exp(np.log(self.y[self.y > 0]).mean()))

    def _neighbour_covariates(
        self,
        block: str,
        xy: np.ndarray,
        replicate: np.ndarray,
        held_out: np.ndarray | None = None,
        at_sites: bool = False,
    ) -> dict[str, np.ndarray]:
        """A block's `level` and `spread`, from the sites that are not held out."""
        if not (names := self.predictors[block].neighbour_terms):
            return {}
        known = np.setdiff1d(np.arange(len(self.y)), [] if held_out is None else held_out)
        z = Transform(self.settings.transform).forward(
            round_significant(self.y / np.abs(self.y).mean())[known]
        )
        own = np.full(len(self.y), -1)
        own[known] = np.arange(len(known))
        trend = self.predictors["beta"](self.data, self._sites)[:, known]
        around = Neighbourhood(self._sites[known], self._replicate[known], z, trend)
        return {name: around(name, xy, replicate, own if at_sites else None) for name in names}

    def _frame(self, block: str, held_out: np.ndarray | None) -> tuple[pd.DataFrame, np.ndarray]:
        """The covariates and positions of a block's rows: all sites, or all replicates' nodes."""
        frame, xy, replicate = self.data, self._sites, self._replicate
        if block in ON_NODES:
            replicate, node = np.divmod(np.arange(len(self.labels) * self.mesh.n), self.mesh.n)
            frame, xy = self.nodes.iloc[node], self._vertices[node]
        return frame.assign(
            **self._neighbour_covariates(block, xy, replicate, held_out, block not in ON_NODES)
        ), xy

    def _located(
        self, xy: np.ndarray, replicate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found, weights = self.mesh.locate(xy)
        if (found < 0).any():
            self.mesh.basis(xy)  # raises, with the count and both extents
        used, triangle = np.unique(
            replicate * len(self.mesh.triangles) + found, return_inverse=True
        )
        replicate, used = np.divmod(used, len(self.mesh.triangles))
        weights = on_grid(weights, 26)
        weights[np.arange(len(weights)), weights.argmax(axis=1)] += 1 - weights.sum(axis=1)
        return self.mesh.triangles[used] + self.mesh.n * replicate[:, None], triangle, weights

    @functools.cached_property
    def _matrices(self) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        h, stiffness = elements.mass_and_stiffness(self._vertices, self.mesh.triangles)
        # An edge between two right angles has no stiffness, but its ends' covariance is needed.
        ends = elements.edge_ends(self.mesh.triangles)
        entries = sparse.coo_array(stiffness)
        index = np.c_[entries.coords, ends.T, ends.T[::-1]]
        stiffness = sparse.csr_array((np.r_[entries.data, np.zeros(2 * len(ends))], tuple(index)))
        stiffness = sparse.csr_array(sparse.block_diag([stiffness] * len(self.labels)))
        triangles, triangle, weights = self._located(self.xy, self._replicate)
        index = np.repeat(np.arange(len(weights)), 3), triangles[triangle].ravel()
        basis = sparse.csr_array((weights.ravel(), index), shape=(len(weights), stiffness.shape[0]))
        basis.eliminate_zeros()
        return np.tile(h, len(self.labels)), stiffness, basis

    def problem_without(self, held_out: np.ndarray | None) -> Problem:
        """All sites are in it, but no covariate is made from the responses of those held out."""
        s = self.settings
        designs = {
            block: predictor(*self._frame(block, held_out))
            for block, predictor in self.predictors.items()
        }
        scalars = {
            "eta": s.noise != "gaussian",
            "eta_eps": s.error != "gaussian",
            "power": s.transform == "boxcox",
        }
        designs |= {name: np.ones((1, 1)) for name, used in scalars.items() if used}
        return Problem(
            *self._matrices,
            y=round_significant(self.y / self.response_unit),
            designs=designs,
            noise=s.noise,
            error=s.error,
            alpha=s.alpha,
            transform=Transform(s.transform, censored=s.censored),
            penalties={block: predictor.penalty for block, predictor in self.predictors.items()},
            geometry=self._geometry,
        )

    @functools.cached_property
    def problem(self) -> Problem:
        return self.problem_without(None)

    @property
    def z_unit(self) -> float:
        """The unit of the transformed response."""
        return self.response_unit ** {"sqrt": 0.5, "log": 0.0}.get(
            self.settings.transform or "", 1.0
        )

    @functools.cached_property
    def parameters(self) -> Parameters:
        units = block_units(self.z_unit, self.length, self.settings.alpha)
        shift = np.log(self.response_unit) if self.settings.transform == "log" else 0.0
        return name_parameters(self.problem.blocks, self.predictors, units, shift)

    def node_positions(self) -> pd.DataFrame:
        """A row for each of the problem's nodes: its coordinates, and its replicate if any."""
        table = pd.concat(
            [self.nodes[list(self.settings.coords)]] * len(self.labels), ignore_index=True
        )
        if self.settings.replicate is not None:
            table[self.settings.replicate] = self.labels.repeat(self.mesh.n)
        return table

    def points(self, frame: pd.DataFrame, xy: np.ndarray, with_error: bool) -> Points:
        """For new rows that are complete. The design of σ_ε is made only if it is asked for."""
        replicate, standard = self._replicates_of(frame), self._standard(xy)
        located, error = self._located(xy, replicate), self.predictors["sigma_eps"]
        trend = self.predictors["beta"](frame, standard)
        if not with_error:
            return Points(*located, trend, np.zeros((0, len(xy))))
        frame = frame.assign(**self._neighbour_covariates("sigma_eps", standard, replicate))
        return Points(*located, trend, error(frame, standard))

    def sites(self, problem: Problem, rows: np.ndarray) -> Points:
        """Some of the data's own sites."""
        designs = (problem.designs[block][:, rows] for block in ("beta", "sigma_eps"))
        return Points(*self._located(self.xy[rows], self._replicate[rows]), *designs)
