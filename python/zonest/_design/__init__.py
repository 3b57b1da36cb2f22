"""Gains and weights, computed once from the plant. Nothing here has to be exact for the bounds to hold."""
