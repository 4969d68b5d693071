PYTHON ?= python3
BIN := .venv/bin
# pip leaves it to Python to compile the few modules that are used, and Python must keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench docs figures transports notebooks site

demo: .venv/ready
	if [ -n "$$FILE" ]; then $(BIN)/kloepy process "$$FILE" -o demo; else $(BIN)/kloepy demo; fi

test: .venv/ready-test
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each run is saved in .benchmarks and compared with the one before; ARGS go to pytest.
bench: .venv/ready-test
	$(BIN)/pytest benchmarks --benchmark-autosave $(if $(wildcard .benchmarks/*/*.json),--benchmark-compare) \
		--benchmark-columns=median,iqr,rounds --benchmark-sort=name --benchmark-group-by=func $(ARGS)

docs: .venv/ready
	$(BIN)/python docs/generate.py

figures: .venv/ready
	$(BIN)/python docs/figures.py

transports: .venv/ready-geant4
	$(BIN)/python docs/transports.py

notebooks: .venv/ready-test
	$(BIN)/python docs/notebooks.py

site: .venv/ready-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --no-compile --editable .
	touch $@

.venv/ready-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --no-compile --editable ".[$*]"
	touch .venv/ready $@
