"""Priors and penalties on the parameters. Each kind is a `core.prior.Prior` in a file here."""
