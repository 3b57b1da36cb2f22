"""What an estimator returns, and its plots."""
