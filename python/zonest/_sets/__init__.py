"""Sets of states and of signals, and their geometry."""
