PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint docs picture servers bytecode

demo: .venv/installed
	$(BIN)/heliogate demo $(ARGS)

test: bytecode servers
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

quick: bytecode
	$(BIN)/pytest -n 2 -m "not slow" $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs/api build/api
	@echo "The API reference is at build/api/index.html"

picture: .venv/installed-dev servers
	$(BIN)/python -m tests.picture

# The tests start hundreds of commands. Where Python may not write bytecode, each would compile what has changed.
bytecode: .venv/installed-dev
	@$(BIN)/python -m compileall -q gateway processors

servers:
	@sh tests/install-servers.sh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "heliogate needs Python 3.11 or later; name one with: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; }
	@$(PYTHON) -m venv .venv || \
		{ rm -rf .venv; echo "No virtual environment could be made. On Debian or Ubuntu: sudo apt-get install python3-venv"; exit 1; }

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing heliogate into .venv (once, about a minute)"
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@$(BIN)/python -m compileall -q gateway processors
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ .venv/installed
