"""The mode `continuous`: measured responses, aligned and blended. See docs/continuous.md."""
