.PHONY: guest

guest: tools build/debian/unpacked ## Read the RTL as a PCI device, from Debian's kernel under QEMU
	sim/guest/boot.sh $(TARGET)/debug build/debian build/guest

build/debian/unpacked: sim/guest/fetch.sh
	$< $(@D)
