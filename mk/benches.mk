.PHONY: benches registers

benches: setup-test tools ## Run the cocotb benches (AXI, PCIe, Corundum's block) on Icarus
	PATH="$(TARGET)/debug:$$PATH" pytest --quiet

registers: tools ## Rewrite docs/registers.md from the register map
	$(TARGET)/debug/vhll-gen --force -o build/registers
	cp build/registers/registers.md docs/
