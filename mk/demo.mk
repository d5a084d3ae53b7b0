.PHONY: demo test-docs

export CAPTURE

demo: tools ## Run scans, or CAPTURE=file, through the generated Verilog, and list the alerts and the largest flows
	@PATH="$(TARGET)/debug:$$PATH" scripts/demo.sh build/demo $${CAPTURE:+"$$CAPTURE"}

test-docs: setup-test tools ## Run the examples in the docs
	PATH="$(TARGET)/debug:$$PATH" python3 scripts/examples.py *.md docs/*.md
