"""Messages from outside, turned into one set of typed commands."""
