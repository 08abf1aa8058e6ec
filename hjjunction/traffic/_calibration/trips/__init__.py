"""Trips from counts."""
