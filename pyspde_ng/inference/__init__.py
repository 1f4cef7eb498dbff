"""Estimation and sampling, on arrays."""
