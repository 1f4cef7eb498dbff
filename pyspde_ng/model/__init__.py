"""From tables, formulas and a mesh to the arrays of a model, with the checks on the way."""
