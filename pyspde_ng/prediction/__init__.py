"""Predictions, joint draws, simulation and scores."""
