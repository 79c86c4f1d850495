# Each target sets up .venv from pinned versions first. It needs Python 3.11 or later.
PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
QUICK_TESTS := tests/signals tests/readers tests/risk tests/fitting tests/evaluation tests/pricing

.PHONY: demo serve install test test-quick lint bench generated

demo: .venv/.serve
	@$(BIN)/tailscore demo --port $(PORT)

serve: .venv/.serve
	@$(BIN)/tailscore serve --port $(PORT) $(ARGS)

# The command with its extras: Parquet, xlsx, HTML reports and calibration.
install: .venv/.extras
	@echo "Ready. Run '. $(BIN)/activate', then 'tailscore --help'."

test: .venv/.dev
	$(BIN)/pytest -n 3 $(ARGS)

# The numeric core, with no server, no database and no data sets.
test-quick: .venv/.dev
	TAILSCORE_TEST_DATA=none $(BIN)/pytest -n 2 -q -r fE -m "not server" $(QUICK_TESTS) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

generated: .venv/.dev
	$(BIN)/python scripts/write_generated.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.%: requirements/%.txt pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute or so the first time."
	@$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --requirement $< --editable .
	@touch $@
