"""The model: its arrays, its parameters and its Gaussian given the variances."""
