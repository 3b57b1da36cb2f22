"""Ball arithmetic, and the wrappers of the HiGHS and Clarabel solvers."""
