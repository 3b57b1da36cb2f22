"""The design of the L1 filter."""
