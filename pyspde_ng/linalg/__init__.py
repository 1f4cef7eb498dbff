"""Sparse Cholesky factors, and what is built on them."""
