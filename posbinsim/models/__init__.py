"""Models turn the listener's pose into the filters and weights that the engine applies."""
