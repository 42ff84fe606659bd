"""What a set of binaural room impulse responses is, and how it is read and stored."""
