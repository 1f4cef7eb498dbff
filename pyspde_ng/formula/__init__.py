"""Formulas: from R's syntax and a table to a design matrix. No text is ever evaluated."""
