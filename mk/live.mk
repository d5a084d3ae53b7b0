# The tests of live sources run real senders in network namespaces of their own.

NEEDS_TEST += ip:iproute2 tcpreplay:tcpreplay nmap:nmap softflowd:softflowd pmacctd:pmacct
