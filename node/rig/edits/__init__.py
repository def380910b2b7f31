"""Edits from the network: writing them into the rig's text, saving that, and backing it up."""
