"""Rows whose log-likelihoods are multiplied by weights, as in glm and glmmTMB."""

from dataclasses import dataclass

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.likelihoods.likelihood import RowLaw


@dataclass(frozen=True)
class Weighted:
    """The `RowLaw` whose likelihood is that of `law`, to the power of each row's weight."""

    law: RowLaw
    weights: np.ndarray

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.law.blocks

    def by_nodes(self) -> "Weighted":
        return Weighted(self.law.by_nodes(), self.weights[:, None])

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return self.weights * self.law.log_density(y, predictor)

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope, curvature = self.law.slopes(y, predictor)
        return self.weights * slope, self.weights * curvature

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return self.law.near_mode(y, mean)

    def score(self, block: Block, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return self.weights * self.law.score(block, y, predictor)

    def variance_slope(self, block: Block, variance: np.ndarray) -> None:
        return None

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        return self.law.draw(rng, predictor)
