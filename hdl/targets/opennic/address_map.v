// OpenNIC reads this file. The core has the whole box to itself, so there is no address map.
