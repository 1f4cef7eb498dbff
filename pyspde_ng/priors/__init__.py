"""Priors and penalties on the parameters."""
