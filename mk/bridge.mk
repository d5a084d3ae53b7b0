NEEDS_TEST += nmap:nmap tcpreplay:tcpreplay ip:iproute2 unshare:util-linux
