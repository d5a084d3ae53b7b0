# `make demo` and `make test` install what they need. `make help` lists the rest.

SHELL := bash
.SHELLFLAGS := -euo pipefail -c
.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
# Set-up must not run twice at once, so only the checks of `make test` run side by side.
ifndef SIDE_BY_SIDE
.NOTPARALLEL:
endif
unexport MAKEFLAGS MFLAGS SIDE_BY_SIDE

VENV := $(CURDIR)/.venv
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
export PATH := $(VENV)/bin:$(PATH):$(HOME)/.cargo/bin:/usr/sbin:/sbin
# Verilated models are kept here rather than in the user's cache.
export VHLL_CACHE ?= $(CURDIR)/build/models

# Each need is `command:Debian package`.
NEEDS_DEMO := cc:gcc g++:g++ verilator:verilator
NEEDS_TEST := $(NEEDS_DEMO) iverilog:iverilog yosys:yosys fusermount3:fuse3 promtool:prometheus \
	chromium:chromium tclsh:tcl

.PHONY: help test lint test-rust tools setup-demo setup-test

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | sort | expand -t 16

# Synthesis is the longest check and uses one core, so it starts first. Files in mk/ add to both lists.
CHECKS := test-budget test-rust benches formal test-docs test-deploy

test: setup-test lint tools ## Run every check that needs no place-and-route
	$(MAKE) --no-print-directory -j2 SIDE_BY_SIDE=1 $(CHECKS)

lint: setup-test ## Run rustfmt, clippy, ruff and mypy
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	ruff check .
	ruff format --check .
	mypy

# The tests of public captures are listed as ignored unless VHLL_CAPTURES names a folder of them.
test-rust: setup-test tools
	cargo test --locked --workspace $(if $(VHLL_CAPTURES),-- --include-ignored)

# The three tools, optimised but with their assertions on, in $(TARGET)/debug.
tools: setup-demo
	cargo build --locked --workspace

setup-demo:
	@scripts/setup.sh $(NEEDS_DEMO)

setup-test:
	@scripts/setup.sh $(NEEDS_TEST) --venv

# The last release, built from the git history, for the targets that compare with it.
RELEASE := d2c9478
RELEASED := $(CURDIR)/build/release/$(RELEASE)

$(RELEASED)/Cargo.toml:
	mkdir -p $(@D) && git archive $(RELEASE) | tar -x -C $(@D)

$(RELEASED)/bin/vhll: $(RELEASED)/Cargo.toml
	cd $(RELEASED) && cargo install --locked --path host --root . --target-dir $(TARGET)/released

$(RELEASED)/bin/vhll-gen: $(RELEASED)/Cargo.toml
	cd $(RELEASED) && CARGO_PROFILE_DEV_OPT_LEVEL=0 \
		cargo install --debug --locked --path hdl --root . --target-dir $(TARGET)/released

include $(sort $(wildcard mk/*.mk))
