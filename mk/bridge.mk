NEEDS_TEST += nmap:nmap tcpreplay:tcpreplay ip:iproute2 unshare:util-linux

bridge-cost: setup-test tools ## Report what the bridge adds to a Corundum bundle on UltraScale+
	python3 scripts/bridge_cost.py $(TARGET)/debug/vhll-gen build/bridge-cost
