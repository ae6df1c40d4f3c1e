PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint install pins

run: install  ## Start the built-in ward; pass options as ARGS="--beds 4"
	@exec $(BIN)/pmah ward $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pmah needs Python 3.11 or later: name one, as in make run PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	@$(BIN)/python -m pmah.precompile
	touch $@

pins:  ## Pin the newest versions that pyproject.toml allows
	folder=$$(mktemp -d) && $(PYTHON) -m venv $$folder \
	&& $$folder/bin/pip install --quiet --editable '.[dev]' \
	&& { $$folder/bin/pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools; \
	grep --only-matching 'torch==[0-9.]*' pyproject.toml; } | sort --ignore-case > constraints.txt; \
	rm -rf $$folder
