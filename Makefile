PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv installs the pinned packages in a fraction of pip's time.
INSTALL := $(BIN)/uv pip install --quiet --native-tls --compile-bytecode --python $(BIN)/python

.PHONY: demo test install serve lint openapi bench lock

demo: $(VENV)/.installed
	$(BIN)/mortalis demo $(if $(FILE),"$(FILE)")

test: $(VENV)/.dev-installed
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadgroup

install: $(VENV)/.installed

serve: $(VENV)/.installed
	$(BIN)/mortalis serve

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: $(VENV)/.installed
	$(BIN)/python -m scripts.write_openapi

bench: $(VENV)/.peers-installed
	$(BIN)/python -m benchmarks $(ONLY)

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --native-tls --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev pyproject.toml -o requirements-dev.txt
	$(BIN)/uv pip compile --quiet --native-tls --universal --python-version 3.11 --no-header --no-annotate \
		--constraints requirements-dev.txt pyproject.toml -o requirements.txt

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.installed: pyproject.toml requirements.txt | $(BIN)/uv
	$(INSTALL) -r requirements.txt --editable .
	touch $@

$(VENV)/.dev-installed: $(VENV)/.installed requirements-dev.txt
	$(INSTALL) -r requirements-dev.txt
	touch $@

# pystmomo needs an older pandas than ours, so it gets a folder of its own.
$(VENV)/.peers-installed: $(VENV)/.dev-installed
	$(INSTALL) pyliferisk==1.12.0
	$(INSTALL) --target $(VENV)/peers pystmomo==0.1.1
	touch $@
