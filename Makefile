PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := build/lowest

.PHONY: demo docs test test-python test-lowest wheels r

# Needs no root and no R.
demo: $(BIN)/pip
	$(BIN)/pip install --quiet .
	$(BIN)/pyspde-ng demo

# Needs neither the package nor R. Open build/site/index.html.
docs: $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --requirement docs/site/requirements.txt
	.ci/build-manual $(BIN)/python build/site

# SYSTEM_PACKAGES=no keeps it from installing system packages.
test: test-python
	.ci/test-r-package $(BIN)/python

# Python compiles the few modules that it uses, and keeps them. pip would compile them all.
test-python: export PYTHONDONTWRITEBYTECODE =
# With a test on each core, BLAS threads that spin while they wait only hold up the others.
test-python: export OPENBLAS_THREAD_TIMEOUT = 4
test-python: $(BIN)/pip
	.ci/install-and-check $(BIN)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The tests at the lowest versions that pyproject.toml allows, with neither METIS nor R's bridge.
# PYTHON should be the oldest supported, which alone has wheels of all those versions.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest-versions > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt -e ".[test]"
	$(LOWEST)/bin/pip uninstall --quiet --yes pymetis
	$(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile

# Downloads the wheels for each supported platform, to check that there are some.
wheels: $(BIN)/pip
	.ci/check-wheels $(BIN)/python

# CRAN=<url> and INLA_REPOSITORY=<url> choose other repositories.
r:
	@command -v Rscript >/dev/null || { echo "R is not installed. Run: sudo apt-get install r-base"; exit 1; }
	@Rscript .ci/install-r-packages.R

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
