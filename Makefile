PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test r

# Needs no root and no R.
demo: $(BIN)/pip
	$(BIN)/pip install --quiet .
	$(BIN)/pyspde-ng demo

# SYSTEM_PACKAGES=no keeps it from installing system packages.
test: $(BIN)/pip
	.ci/install-system-packages
	$(BIN)/pip install --quiet -e ".[test]"
	.ci/install-bindings $(BIN)/python
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# CRAN=<url> and INLA_REPOSITORY=<url> choose other repositories.
r:
	@command -v Rscript >/dev/null || { echo "R is not installed. Run: sudo apt-get install r-base"; exit 1; }
	@Rscript .ci/install-r-packages.R

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
