"""From a frame of merged levels to the wire: colour, pacing and drivers."""
