"""The region that the sites cover, in each kind of space. It makes the default meshes."""

from pyspde_ng.engines.regions.base import Region
from pyspde_ng.engines.regions.line import Stretch
from pyspde_ng.engines.regions.surfaces import Curved, Flat
from pyspde_ng.model.sites import Sites


def region_of(sites: Sites) -> Region:
    if sites.settings.is_planar:
        return Flat(sites)
    return Stretch(sites) if len(sites.settings.coords) == 1 else Curved(sites)
