"""Fitting a Model by either engine, and the result as data."""
