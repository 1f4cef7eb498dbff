"""The random terms of a formula."""
