"""Readers and writers. Each format lowers to the same models and holds no mathematics."""
