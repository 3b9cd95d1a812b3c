"""Models as immutable data, and their validation."""
