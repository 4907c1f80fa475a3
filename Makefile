# Each target sets up what it needs in .venv. PYTHON must be 3.11 to 3.14.
PYTHON ?= $(firstword $(foreach v,3 3.14 3.13 3.12 3.11,$(shell python$(v) -c \
	'import sys; (3, 11) <= sys.version_info < (3, 15) and print("python$(v)")' 2>/dev/null)))
BIN := .venv/bin

.PHONY: run docs test test-slow test-windows verify lint benchmark

run: .venv/installed
	$(BIN)/rorqual run

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

# The manual as a site: open build/site/index.html.
docs: .venv/installed-dev
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build -qEW docs build/site

# To give pytest more arguments: make test-windows ARGS="tests/core -x"
test-windows:
	tests/wine/run.sh $(ARGS)

verify: .venv/installed-dev
	$(BIN)/pytest -q -rP -n 2 --full tests/verification

# mypy finds the one namespace only through a folder that holds a link to this one.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && ln -s "$$PWD" "$$scratch/rorqual" && \
	cd "$$scratch" && rorqual/$(BIN)/mypy --config-file rorqual/pyproject.toml \
		$(addprefix -p rorqual.,$(patsubst %/py.typed,%,$(wildcard */py.typed)))

benchmark: .venv/installed
	$(BIN)/python benchmarks/kernel.py
	$(BIN)/python benchmarks/studies.py
	$(BIN)/python benchmarks/assumed.py
	$(BIN)/python benchmarks/fits.py

$(BIN)/python:
	$(if $(PYTHON),,$(error Rorqual needs Python 3.11 to 3.14; give one as PYTHON=...))
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/installed
