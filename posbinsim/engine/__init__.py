"""Partitioned convolution with weighted, changing filters. It knows no geometry."""
