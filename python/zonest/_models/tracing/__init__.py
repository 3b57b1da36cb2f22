"""Running a NumPy function on symbols, which records it as a tape."""
