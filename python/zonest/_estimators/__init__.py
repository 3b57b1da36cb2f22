"""One estimator a file, each a short design on a shared engine."""
