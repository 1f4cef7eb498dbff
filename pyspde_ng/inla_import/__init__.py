"""From a result of R-INLA or inlabru to the arguments of `fit`. Start at `translation`."""
