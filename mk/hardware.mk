.PHONY: synth test-budget timing netlist

test-budget: setup-test tools ## Fail if the default core is over its resource budget on UltraScale+
	python3 scripts/synth.py $(TARGET)/debug/vhll-gen build/synth --default-only

synth: setup-test tools netlist ## Report the cost of several shapes on UltraScale+, and test a netlist
	python3 scripts/synth.py $(TARGET)/debug/vhll-gen build/synth

# The options are those of WIDE in sim/tests/sim/common.rs.
netlist: setup-test tools ## Cosimulate a synthesised netlist of a small shape
	$(TARGET)/debug/vhll-gen --registers 1040 --per-flow 16 --slots 37 --address-bits 12 --force -o build/netlist
	cd build/netlist && mkdir -p gates && yosys -q -s $(CURDIR)/scripts/netlist.ys
	VHLL_MUTANT=$(CURDIR)/build/netlist/gates cargo test --locked --workspace --test sim wide_

timing: setup-test tools ## Place and route on an ECP5: two bus widths, three seeds each
	python3 scripts/timing.py $(TARGET)/debug/vhll-gen build/timing
