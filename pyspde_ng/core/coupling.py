"""Fields whose noises drive each other, so that one operator acts on the nodes of both."""

from abc import ABC, abstractmethod

from pyspde_ng.core.block import Block
from pyspde_ng.core.component import Component


class Coupling(ABC):
    """Of a problem's first two components. Each keeps its own noise, and its own rows of T."""

    @abstractmethod
    def blocks(self, heavy_tailed: bool) -> tuple[Block, ...]:
        """Returns its own parameters, where either noise is NIG or GAL or where neither is."""

    @abstractmethod
    def merged(self, first: Component, second: Component) -> Component:
        """Returns one component with the nodes of both. Its blocks are called by their keys."""
