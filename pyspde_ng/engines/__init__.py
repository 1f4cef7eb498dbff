"""The two ways to fit a model, native and R-INLA, with checkpoints."""
