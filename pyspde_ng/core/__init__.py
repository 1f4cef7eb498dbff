"""The numerical core: parameter blocks, the problem, and its Gaussian given the variances."""
