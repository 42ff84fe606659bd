"""Programs that send poses to a server over OSC."""
