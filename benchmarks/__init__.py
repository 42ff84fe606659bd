"""Speed, latency and endurance, beside the peers. See docs/performance.md."""
