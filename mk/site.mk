# The tests of sites and webhooks start these servers on loopback.

NEEDS_TEST += nats-server:nats-server prometheus-alertmanager:prometheus-alertmanager openssl:openssl
