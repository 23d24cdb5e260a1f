PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALL = "$(BIN)/pip" install --quiet --constraint constraints.txt --editable
OLDEST := .venv/oldest
OLDEST_TESTS ?= --numprocesses 2
PARKEMS = "$(BIN)/parkems"
EXPERIMENTS := paper-comparison unseen-month ablation realism metered-dr net-load
BENCHMARKS := simulator training planning any_site sizing importing sweeping live
SCRIPTS := real-loads whole-bill vehicles few-events

.PHONY: demo install test test-oldest lint benchmarks sample docs reference pictures $(EXPERIMENTS) $(SCRIPTS)

demo: .venv/installed
	mkdir -p demo
	cd demo && $(PARKEMS) train
	cd demo && $(PARKEMS) evaluate --month 2025-09
	cd demo && $(PARKEMS) compare --baselines all
	cd demo && $(PARKEMS) plot schedule --window 48h
	cd demo && $(PARKEMS) report --out report.html

install: .venv/installed

test: .venv/installed-dev
	"$(BIN)/pytest" --numprocesses 2

# Each library at the lower bound that pyproject.toml declares, but for torch, which constraints.txt holds.
# Old libraries use what their newer dependencies deprecate, which is no fault here.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE '/"torch/d; s/^(    |dask = \[)"([a-z-]+)[^>]*>=([0-9.]+).*/\2==\3/p' pyproject.toml > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/pip install --quiet --constraint constraints.txt --constraint $(OLDEST)/bounds.txt --editable ".[dev]"
	$(OLDEST)/bin/pytest -W ignore::DeprecationWarning $(OLDEST_TESTS)

lint: .venv/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# They share one store, so each reuses the runs of the others. All but the first need PARKEMS_REAL_DATA.
$(EXPERIMENTS): .venv/installed
	$(PARKEMS) sweep experiments/$@.toml --store experiments/results

$(SCRIPTS): .venv/installed
	"$(BIN)/python" -m experiments.$(subst -,_,$@)

benchmarks: .venv/installed-dev
	for name in $(BENCHMARKS); do "$(BIN)/python" -m experiments.benchmarks.$$name || exit 1; done

sample: .venv/installed
	"$(BIN)/python" -m parkems.data.synthetic.site data/sample-site.csv

# Into site/.
docs: .venv/installed-dev
	"$(BIN)/mkdocs" build

reference: .venv/installed
	"$(BIN)/python" docs/generate.py

# After `make demo`. The other two pictures are screenshots of their tutorials.
pictures: .venv/installed
	cd demo && $(PARKEMS) plot schedule --window 48h --out ../docs/pictures/schedule.png
	cd demo && $(PARKEMS) plot costs --out ../docs/pictures/costs.png

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) ".[live]"
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) ".[dev]"
	touch $@ .venv/installed
