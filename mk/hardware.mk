.PHONY: synth test-budget timing netlist waveforms simulators equivalence

test-budget: setup-test tools ## Fail if the default core is over its resource budget on UltraScale+
	python3 scripts/synth.py $(TARGET)/debug/vhll-gen build/synth --only default

synth: setup-test tools netlist ## Report the cost of several shapes on UltraScale+, and test a netlist
	python3 scripts/synth.py $(TARGET)/debug/vhll-gen build/synth

# The options are those of WIDE in sim/tests/sim/common.rs.
netlist: setup-test tools ## Cosimulate a synthesised netlist of a small shape
	$(TARGET)/debug/vhll-gen --registers 1040 --per-flow 16 --slots 37 --address-bits 12 --force -o build/netlist
	cd build/netlist && mkdir -p gates && yosys -q -s $(CURDIR)/scripts/netlist.ys
	VHLL_MUTANT=$(CURDIR)/build/netlist/gates cargo test --locked --workspace --test sim wide_

timing: setup-test tools ## Place and route on an ECP5, and report every seed; takes hours, and resumes if stopped
	python3 scripts/timing.py $(TARGET)/debug/vhll-gen build/timing $(OPTIONS)

waveforms: tools ## Draw the waveforms of the docs from a simulation
	python3 scripts/waveforms.py $(TARGET)/debug docs/img

equivalence: tools $(RELEASED)/bin/vhll-gen ## Cosimulate the default core beside the last release's
	PATH="$(TARGET)/debug:$$PATH" scripts/equivalence.sh $(RELEASED)/bin/vhll-gen build/equivalence

# SIMULATORS may name any folder that has bin/verilator and bin/iverilog.
SIMULATORS ?= $(CURDIR)/build/simulators

simulators: setup-test tools $(SIMULATORS)/bin/verilator ## Lint and cosimulate with conda-forge's Verilator and Icarus
	scripts/simulators.sh $(SIMULATORS)

$(CURDIR)/build/simulators/bin/verilator:
	@command -v micromamba >/dev/null || { echo "install micromamba, or set SIMULATORS=FOLDER" >&2; exit 1; }
	micromamba create --quiet --yes --prefix $(CURDIR)/build/simulators -c conda-forge verilator iverilog
