"""Observation models: the law of y given the linear predictor."""
