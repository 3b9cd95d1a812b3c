"""Availability of hierarchical dependability models, with exact sensitivities."""
