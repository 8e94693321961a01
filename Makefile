PYTHON ?= python3
VENV ?= .venv
SITE ?= site
BIN := $(VENV)/bin

.PHONY: demo test lint docs install

demo: install
	$(BIN)/amod benchmark hangzhou --start 04:00 --hours 6 \
		--controllers reactive,mpc-milp,mpc-lp,mpc-saa,mpc-perfect,mpc-pooled,agent

test: install
	$(BIN)/python -m pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/mkdocs build --strict --site-dir $(SITE)

install: $(VENV)/installed

# PyTorch comes first, at the version that the published figures were made with.
$(VENV)/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "amod-gym needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
