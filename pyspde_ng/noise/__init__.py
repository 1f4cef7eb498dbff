"""Laws of the mixing variances V. A new one is a class, and an entry here."""

from pyspde_ng.noise.gal import Gal
from pyspde_ng.noise.mixing import MixingLaw, NoiseLaw
from pyspde_ng.noise.nig import Nig
from pyspde_ng.noise.student import Student

NOISES: dict[str, NoiseLaw | None] = {"gaussian": None, "nig": Nig(), "gal": Gal()}
ERRORS: dict[str, MixingLaw | None] = {"gaussian": None, "nig": Nig(), "t": Student()}
