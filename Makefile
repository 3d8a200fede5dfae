# Every target sets up the environment that it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo demo-m2m test test-slow lint schemas reference docs bench bench-console bench-import bench-look-ahead bench-m2m bench-peer-horizon bench-pglib bench-plexos bench-year chaos soak

demo: $(VENV)/.sim
	@$(BIN)/rtsced-sim demo

demo-m2m: $(VENV)/.sim
	@$(BIN)/rtsced-sim m2m-demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -m 'not slow'

# The rest: faults under real processes, and the later seeds. Plain pytest runs both.
test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(VENV)/.dev
	$(BIN)/rtsced schema --out schemas/json

reference: $(VENV)/.docs
	$(BIN)/python -m manual.reference

# The manual, as a site in build/site. A broken link or anchor, or a page left out, fails it.
docs: $(VENV)/.docs manual/node_modules
	$(BIN)/mkdocs build

manual/node_modules: manual/package.json
	npm install --silent --no-package-lock --prefix manual
	@touch $@

# For a part of it: make bench ARGS='--cases ACTIVSg10k-full --skip verify'
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.scale $(ARGS)

# For another grid: make bench-console ARGS='--case ACTIVSg2000'
bench-console: $(VENV)/.bench
	$(BIN)/python -m benchmarks.console $(ARGS)

bench-import: $(VENV)/.bench
	$(BIN)/python -m benchmarks.importers.compare $(VENV)/import-peers .venv-peers

# For another day: make bench-look-ahead ARGS='--day 2020-07-27'
bench-look-ahead: $(VENV)/.bench
	$(BIN)/rtsced-sim look-ahead-study $(ARGS)

# For one day: make bench-m2m ARGS=2020-07-27
bench-m2m: $(VENV)/.sim
	$(BIN)/python -m benchmarks.m2m_day $(ARGS)

# For one grid: make bench-peer-horizon ARGS='--base ACTIVSg2000 --secure'
bench-peer-horizon: $(VENV)/.bench
	$(BIN)/python -m benchmarks.peer_horizon $(ARGS)

# For the cases of up to 3,000 buses: make bench-pglib ARGS=3000
bench-pglib: $(VENV)/.bench
	$(BIN)/python -m benchmarks.pglib $(ARGS)

# make bench-plexos RTS_GMLC=path/to/checkout
bench-plexos: $(VENV)/.sim
	$(BIN)/python -m benchmarks.plexos "$(RTS_GMLC)"

bench-year: $(VENV)/.bench
	$(BIN)/python -m benchmarks.year

chaos: $(VENV)/.sim
	$(BIN)/python -m benchmarks.chaos

soak: $(VENV)/.sim
	$(BIN)/python -m benchmarks.soak

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtsced needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.sim $(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing rtsced[$*] into $(VENV) ..."
	@$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
