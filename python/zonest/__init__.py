"""Guaranteed state estimation for linear plants with bounded noise."""
