"""Lowers models and measures to the graph: instances, sharing and fixed points."""
