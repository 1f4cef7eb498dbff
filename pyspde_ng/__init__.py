"""Non-Gaussian Matérn fields."""
