"""The saved form of an estimator."""
