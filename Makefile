PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4

.PHONY: demo test test-all test-pulp4 test-lowest lint check install

demo: $(INSTALLED)
	$(BIN)/metro compare shanghai-line8 -m greedy -m ppo -m graph -m exact --out out/demo.html
	$(BIN)/metro tradeoff shanghai-line8 --out out/demo.png

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

test-all: $(INSTALLED)
	$(PYTEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint test

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "metro-env needs Python 3.11 or newer: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@echo "Compiling the kernels, which happens once"
	$(BIN)/metro solve shanghai-line8 -m ppo --max-shift 60 --time-limit 1 > /dev/null 2>&1
	touch $@

# Python 3.12 and newer get PuLP 4, so `make test-pulp4 PYTHON=python3.12`. It needs no torch.
test-pulp4:
	$(PYTHON) -m venv .venv-pulp4
	.venv-pulp4/bin/python -m pip install --quiet --constraint constraints.txt \
		gymnasium highspy hypothesis numba numpy openpyxl "pulp[cbc]>=4" pydantic pytest pytest-xdist safetensors
	.venv-pulp4/bin/python -m pytest -n auto --maxprocesses 4 -m "not slow" tests/exact

# Each direct dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) -c 'import re, tomllib; print(*(re.sub(">=([^,]*).*", r"==\1", each) for each in tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]), sep="\n")' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --requirement .venv-lowest/lowest.txt --editable ".[dev]"
	.venv-lowest/bin/python -m pytest -n auto --maxprocesses 4 -m "not slow"
