"""How well each mode renders a set: errors at left-out positions, and steps along a walk."""
