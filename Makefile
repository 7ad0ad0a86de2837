PYTHON ?= python3
BIN := .venv/bin
URELAY := $(BIN)/urelay

# The shell reads these from its environment, so a path stays text whatever is in it.
export BOARD EVENTS PORT SETTINGS
BOARD_OPTIONS = --board "$${BOARD:?give BOARD=, one of the folders in boards/}" $${SETTINGS:+--settings "$$SETTINGS"}

PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

.PHONY: demo venv test test-boards test-browser campaign lint bench docs image flash

demo: venv
	@$(URELAY) demo

venv: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

test: venv
	$(PYTEST) -m 'not boards and not browser'

test-boards: venv
	$(PYTEST) -m boards

test-browser: venv
	$(PYTEST) -m browser

campaign: venv
	$(BIN)/python -m urelay_sim.campaign --jobs 0 $${EVENTS:+--events "$$EVENTS"}

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	boards/check_types.sh

bench: venv
	$(BIN)/python -m urelay_sim.bench
	$(BIN)/python -m urelay_sim.recordings.benchmark

docs: venv
	$(BIN)/python -m urelay_sim.settings_reference > docs/settings.md
	$(BIN)/python -m urelay_sim.device.register_page docs

image: venv
	@$(URELAY) image $(BOARD_OPTIONS)

flash: venv
	@$(URELAY) flash $(BOARD_OPTIONS) $${PORT:+--port "$$PORT"}
