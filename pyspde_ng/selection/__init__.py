"""Choosing a model by its predictions at held-out sites."""
