.PHONY: benches registers

benches: setup-test tools ## Run the cocotb benches on Icarus, and FuseSoC, PeakRDL and slang on the bundles
	PATH="$(TARGET)/debug:$$PATH" pytest --quiet

registers: tools ## Rewrite docs/registers.md from the register map
	$(TARGET)/debug/vhll-gen --force -o build/registers
	cp build/registers/registers.md docs/
