"""The chip table, wire encoders, and models that decode a waveform as the chips would. Pure."""
