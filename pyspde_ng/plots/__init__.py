"""Figures from arrays and tables. Each function draws on `ax`, or on new axes, and returns them."""
