"""What an edit from the network may do to a rig: reach lamps, and nothing else on the machine."""
