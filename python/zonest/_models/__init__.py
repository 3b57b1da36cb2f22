"""Descriptions of plants, and their conversion from other packages' models."""
