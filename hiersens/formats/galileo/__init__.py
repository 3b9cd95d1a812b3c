"""Galileo dynamic fault trees, as Storm reads them."""
