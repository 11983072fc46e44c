PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Options for the scripts in benchmarks/, such as ARGS="--banknotes notes.txt".
ARGS ?=

.PHONY: demo test lint docs notebooks run-notebooks bench

demo: $(VENV)/.test
	$(BIN)/med demo

# The two workers fill two cores, so BLAS gets one thread in each.
test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: $(VENV)/.lint $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python .ci/check_docstrings.py

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -q docs build/manual
	@echo "The manual starts at build/manual/index.html"

notebooks: $(VENV)/.notebooks
	$(BIN)/jupyter lab notebooks

# With ARGS=--inplace this refreshes the saved outputs.
run-notebooks: $(VENV)/.docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter execute --timeout=120 $(ARGS) notebooks/*.ipynb

bench: $(VENV)/.test
	for script in benchmarks/speed_*.py; do $(BIN)/python $$script $(ARGS) || exit; done

paper-%: $(VENV)/.test
	$(BIN)/python benchmarks/paper_$*.py $(ARGS)

study-%: $(VENV)/.test
	$(BIN)/python benchmarks/study_$(subst -,_,$*).py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra of pyproject.toml that is installed.
$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.notebooks: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
