"""Ways to the sound card. Each imports its library only when it is chosen."""
