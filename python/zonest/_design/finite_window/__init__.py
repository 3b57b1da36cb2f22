"""The design of the finite-window estimator."""
