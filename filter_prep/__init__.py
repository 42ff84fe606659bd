"""Offline analysis: onsets, the split into direct and reverberant sound, and the demo room."""
