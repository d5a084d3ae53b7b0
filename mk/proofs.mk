.PHONY: formal mutate

formal: setup-test tools ## Prove the tables, the epochs and both bus ports; ONLY='lite/*' picks some
	set -f; PYTHONPATH=sim python3 -m formal $(TARGET)/debug/vhll-gen build/formal $(ONLY)

mutate: setup-test tools ## Count the random faults that the cosimulation catches; SEED=2 draws others
	PYTHONPATH=sim python3 -m mutate $(TARGET)/debug/vhll-gen build/mutate $(if $(SEED),--seed $(SEED))
