"""A fitted model as data, with its parameter tables and checks."""
