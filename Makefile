PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PACKAGE = $(abspath $(wildcard driver/*) compiler targets templates sim)

.PHONY: demo test lint types wheel

demo: $(VENV)/installed
	$(BIN)/fltc build examples/book_fir.flt
	$(BIN)/fltc build examples/book_iir.flt
	$(BIN)/fltc build examples/audio.flt

test: $(VENV)/installed-dev types
	PYTHONDONTWRITEBYTECODE= PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/installed-dev types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# mypy and pyright do not follow the package-dir table, so pyproject.toml points them to this tree
# in the installed shape. Nothing else uses it. Where there are no links, it is a copy.
types:
	rm -rf build/types/fltc
	mkdir -p build/types/fltc
	ln -s $(PACKAGE) build/types/fltc || cp -R $(PACKAGE) build/types/fltc

wheel:
	PYTHON="$(PYTHON)" .ci/wheel

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --editable ".[test,lint]"
	touch $@
