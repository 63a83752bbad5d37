PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
FLOORS := .venv-floors
LAYERS := models instances solvers compare planner app

.PHONY: demo test coverage test-floors gate manual lint typecheck links install

demo: $(INSTALLED)
	$(BIN)/maintroute compare demo --solvers ga,ortools,mip --jobs 2 --out out/demo \
		--certificates out/demo/certificates

# The short comparison compiles the solvers, so that the tests' workers do not both do that.
test: $(INSTALLED)
	$(BIN)/maintroute compare tiny-1 days-windows --time-limit 0.05 --proof-time-limit 0 --jobs 2 >/dev/null
	$(BIN)/pytest -n 2 --dist loadfile

coverage: $(INSTALLED)
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -n 2 --dist loadfile $(TESTS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html --quiet
	$(BIN)/coverage report

# The same tests, with every dependency at the lowest version that pyproject.toml allows.
test-floors: $(FLOORS)/.installed
	NUMBA_CACHE_DIR=$(CURDIR)/$(FLOORS)/numba $(FLOORS)/bin/pytest -n 2 --dist loadfile

gate: $(INSTALLED)
	$(BIN)/maintroute check tiny small --solver sisr --param iterations=100000 --time-limit 60 \
		--max-gap 0 --cache .ci/optima.json --junit out/gate.xml

lint: typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

typecheck: $(INSTALLED) links
	MYPYPATH=.typecheck $(BIN)/mypy $(LAYERS:%=-p maintroute.%) -p maintroute.examples

manual: $(INSTALLED) links
	PATH="$(CURDIR)/$(BIN):$$PATH" mkdocs build --strict

# mypy and MkDocs cannot follow an editable install's import hook, so they read through links.
links:
	@mkdir -p .typecheck/maintroute
	@for name in $(LAYERS) examples; do ln -sfn ../../$$name .typecheck/maintroute/$$name; done

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q $(LAYERS)
	touch $@

$(FLOORS)/.installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py >$(FLOORS)/constraints.txt
	$(FLOORS)/bin/pip install --quiet --constraint $(FLOORS)/constraints.txt --editable ".[test]"
	touch $@
