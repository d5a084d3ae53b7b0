# OpenNIC sources this file. The core has the whole box to itself, so there is no crossbar.
