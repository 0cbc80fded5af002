# Each target first installs what it needs. `make help` lists them.

BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

ifneq ($(wildcard ../shared/data),)
export PARETO_SDN_DATA ?= $(abspath ../shared/data)
endif

# The lab needs root. It then writes no bytecode, which the user could not delete.
ifneq ($(shell id -u),0)
AS_ROOT := sudo env PYTHONDONTWRITEBYTECODE=1 \
	$(foreach name,CI PARETO_SDN_DATA PARETO_LAB_WITHOUT XDG_CACHE_HOME,$(if $($(name)),$(name)="$($(name))"))
endif

PAPER_TOPOLOGIES := as3967 as1755 as1755-r0 as1221-r0 as3967-r1

.PHONY: help setup demo demo-all rocketfuel test test-unit test-lab test-install lint benchmarks
.PHONY: lab-packages test-packages lint-packages kernels
.NOTPARALLEL:

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z%-]+:.*## / { printf "make %-14s %s\n", $$1, $$2 }' Makefile

setup: test-packages .venv/dev.stamp kernels ## install everything, into .venv

demo: lab-packages kernels ## steer real traffic in Mininet; TOPOLOGY=name picks the map
	$(AS_ROOT) $(BIN)/pareto-lab demo $(TOPOLOGY)

demo-all: lab-packages kernels ## run the demo on the paper's five Rocketfuel maps
	for map in $(PAPER_TOPOLOGIES); do $(AS_ROOT) $(BIN)/pareto-lab demo $$map || exit; done

rocketfuel: lab-packages .venv/run.stamp ## fetch the Rocketfuel maps into your cache
	$(BIN)/pareto-sdn fetch rocketfuel $(ARGS)

test: test-unit test-lab ## run the tests

# One worker more than there are processors, as many tests wait for a process or a browser.
test-unit: setup ## run the tests that need no root
	$(BIN)/pytest -m "not lab and not install" -n $$(($$(nproc) + 1)) --maxprocesses 4 --dist loadfile $(ARGS)

test-lab: setup ## run the tests that send real packets
	$(AS_ROOT) $(BIN)/pytest -m lab -p no:cacheprovider $(ARGS)

test-install: .venv/dev.stamp ## follow the README's pip lines in a new environment, with no cache
	$(BIN)/pytest -m install tests/packaging $(ARGS)

lint: .venv/dev.stamp node_modules/lint.stamp ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	node_modules/.bin/biome ci --error-on-warnings
	@mkdir -p build && $(BIN)/python scripts/api-types.py >build/openapi.d.ts
	node_modules/.bin/tsc

benchmarks: ## list the benchmarks
	@for file in $$(grep -l '^if __name__' benchmarks/*.py); do \
		printf 'make benchmark-%-13s %s\n' "$$(basename $$file .py)" "$$(sed '1!d; s/"""//g' $$file)"; \
	done

BENCHMARK = $(BIN)/python -m benchmarks.$* $(ARGS)

benchmark-%: setup ## run one benchmark; ARGS=--help lists its options
	@if [ "$$($(BENCHMARK) --needs-root 2>/dev/null)" = yes ]; \
		then $(AS_ROOT) $(BENCHMARK); else $(BENCHMARK); fi

lab-packages:
	@scripts/install-packages lab

test-packages:
	@scripts/install-packages tests

lint-packages:
	@scripts/install-packages lint

# Every version is exact, down to the tools' own binaries, so there is no lock file.
node_modules/lint.stamp: package.json | lint-packages
	@echo "Installing Biome and TypeScript into node_modules"
	@npm install --include=dev --no-package-lock --ignore-scripts --engine-strict \
		--no-audit --no-fund --loglevel=error
	@touch $@

kernels: .venv/run.stamp
	@echo "Loading the search kernels, which are compiled the first time"
	@$(BIN)/python -c "from controller.pathcomp import warm_up; warm_up()"

# Ryu has no wheel and builds only with an old setuptools; --build-constraint came in pip 25.3.
INSTALL := $(PIP) install --build-constraint constraints/build.txt -c constraints/pinned.txt
INSTALL_INPUTS := pyproject.toml $(wildcard constraints/*.txt pareto_sdn_ryu_hook.*)

.venv/bin/pip:
	@python=$$(scripts/find-python) && echo "Making .venv with $$python" && "$$python" -m venv .venv

.venv/pip.stamp: | .venv/bin/pip
	@$(PIP) install "pip>=25.3"
	@touch $@

.venv/run.stamp: .venv/pip.stamp $(INSTALL_INPUTS)
	@echo "Installing pareto-sdn and Ryu into .venv"
	@$(INSTALL) --editable ".[ryu]"
	@touch $@

.venv/dev.stamp: .venv/pip.stamp $(INSTALL_INPUTS)
	@echo "Installing pareto-sdn, Ryu and the development tools into .venv"
	@$(INSTALL) --editable ".[ryu,cluster,plot,dev]"
	@touch $@ .venv/run.stamp
