PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
# Many tests start a process, and under PYTHONDONTWRITEBYTECODE each would compile the source anew.
COMPILE := -m compileall -q lesnet
PYTEST := -m pytest --numprocesses 2 --dist loadfile

.PHONY: environment install demo test test-lowest test-newest lint

install: .venv/installed

demo: .venv/installed
	$(BIN)/lesnet demo

test: .venv/installed-dev
	$(BIN)/python $(COMPILE)
	$(BIN)/python $(PYTEST)

# The same in environments of their own: with the lowest versions that pyproject.toml allows, and with the newest.
test-lowest test-newest: test-%: .venv-%/installed
	.venv-$*/bin/python $(COMPILE)
	.venv-$*/bin/python $(PYTEST)

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/lowest.txt --editable ".[dev]"
	touch $@

.venv-newest/installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --upgrade --upgrade-strategy eager --editable ".[dev]"
	# aeon holds these back, but a user without it gets the newest.
	$(@D)/bin/python -m pip install --quiet --upgrade --no-warn-conflicts numba numpy pandas scikit-learn scipy
	touch $@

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
