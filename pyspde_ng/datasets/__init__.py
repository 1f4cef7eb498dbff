"""US monthly precipitation from the National Center for Atmospheric Research (NCAR).

The data are in the public domain. Cite Johns, Nychka, Kittel and Daly (2003), "Infilling sparse
records of spatial fields", Journal of the American Statistical Association 98, 796–806.
"""

from pyspde_ng.datasets.precipitation import us_precip, us_precip_1948

__all__ = ["us_precip", "us_precip_1948"]
