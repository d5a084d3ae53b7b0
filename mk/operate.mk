.PHONY: test-deploy bench-watch report-picture

test-deploy: setup-test ## Check the Prometheus rules, and run their unit tests
	promtool check rules deploy/vhll.rules.yml
	promtool test rules deploy/vhll.rules.test.yml

bench-watch: tools ## Show that the memory of vhll watch stays flat over 10,000 epochs
	python3 scripts/watch_memory.py $(TARGET)/debug

report-picture: tools setup-test ## Redraw docs/img/report.png
	rm -rf build/report && mkdir -p build/report docs/img
	cd build/report && export PATH=$(TARGET)/debug:$$PATH && vhll traffic --scans 8 -o traffic.pcap && \
		vhll watch traffic.pcap --epoch 2s --store epochs >events.jsonl && \
		vhll top epochs -n 8 --format html >report.html
	chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
		--disable-component-update --disable-sync --user-data-dir=build/report/profile \
		$$( ((EUID)) || echo --no-sandbox) --hide-scrollbars --window-size=1120,1250 \
		--screenshot=docs/img/report.png build/report/report.html 2>build/report/chromium.log
