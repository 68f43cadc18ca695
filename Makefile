PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))

.PHONY: environment install demo test test-lowest lint

install: .venv/installed

demo: .venv/installed
	$(BIN)/lesnet demo

# Many tests start a process, and under PYTHONDONTWRITEBYTECODE each would compile the source anew.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q lesnet
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# The same in an environment of its own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/lowest.txt --editable ".[dev]"
	.venv-lowest/bin/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A .venv that an older Python made is made again.
environment:
	@$(BIN)/python -c '$(NEW_ENOUGH)' 2>/dev/null || { \
		$(PYTHON) -c '$(NEW_ENOUGH)' || { echo "lesnet needs Python 3.11 or later: try make PYTHON=python3.11" >&2; exit 1; }; \
		$(PYTHON) -m venv --clear .venv; }

.venv/pyvenv.cfg: environment ;

.venv/installed: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(INSTALL) ".[ica,mri,riemann]"
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt .venv/pyvenv.cfg
	$(INSTALL) ".[dev]"
	touch $@ .venv/installed
