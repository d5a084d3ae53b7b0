// OpenNIC reads this file. vhll has the whole box to itself, so there is no address map.
