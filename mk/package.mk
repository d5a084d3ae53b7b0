.PHONY: deb deb-check install-check

deb: optimised ## Build a Debian package of vhll in build/deb
	@scripts/setup.sh dpkg-shlibdeps:dpkg-dev strip:binutils
	rm -rf build/deb && scripts/deb.sh $(TARGET)/release/vhll build/deb

deb-check: deb ## Install that package on an overlay, and run its unit's command line as its user; needs root
	@scripts/setup.sh systemd-analyze:systemd nmap:nmap ip:iproute2 setpriv:util-linux
	scripts/deb_check.sh build/deb/vhll_*.deb

install-check: setup-demo ## Install the tools from git and from their packages, and use them elsewhere
	scripts/install_check.sh "$(TARGET)/install"
