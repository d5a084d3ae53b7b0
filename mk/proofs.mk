.PHONY: formal formal-deep formal-cores mutate

# The cores that the files in sim/formal read, and their options beside --per-flow 16 --slots 16 --key-bits 32.
FORMAL_CORES := small two-bit one-bit tiled ultra image-1 image-2 image-3 image-4 image-5
# With 1,024 registers, clearing the pool leaves no clock to spare.
CORE_small := --registers 1024 --bus-width 64 --bridge --patience-bits 3
CORE_two-bit := --registers 1024 --register-bits 2 --bus-width 128 --bridge
CORE_one-bit := --registers 1024 --register-bits 1 --bus-width 512 --bridge
# The smallest pool whose memories are split into tiles: a whole one and a short one.
CORE_tiled := --registers 65552 --bus-width 64
CORE_ultra := --registers 256 --bus-width 64 --ultra-ram --lanes 4
$(foreach bits,1 2 3 4 5,$(eval CORE_image-$(bits) := --registers 256 --register-bits $(bits) --bus-width 64))

formal-cores: tools
	rm -rf build/formal/cores && mkdir -p build/formal/cores
	$(foreach core,$(FORMAL_CORES),$(TARGET)/debug/vhll-gen --per-flow 16 --slots 16 --key-bits 32 \
		$(CORE_$(core)) -o build/formal/cores/$(core) >/dev/null;)

formal: setup-test formal-cores ## Run the proofs with SymbiYosys; ONLY='lite/*' picks some
	set -f; PYTHONPATH=sim python3 -m formal $(ONLY)

formal-deep: setup-test formal-cores ## Run them and the slower, wider ones
	set -f; PYTHONPATH=sim python3 -m formal --deep $(ONLY)

mutate: setup-test tools ## Count the random faults that the cosimulation catches; SEED=2 draws others
	PYTHONPATH=sim python3 -m mutate $(TARGET)/debug/vhll-gen build/mutate $(if $(SEED),--seed $(SEED))
