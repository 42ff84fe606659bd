"""Live sound: the audio process, its devices, and what streams into and out of it."""
