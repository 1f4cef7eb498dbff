"""`python -m pyspde_ng.cli`."""

import sys

from pyspde_ng.cli import main

sys.exit(main())
