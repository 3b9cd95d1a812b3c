"""Expressions: their syntax and units, and the differentiable graph they are lowered to."""
