"""Sensitivity indices, one estimator to a file."""
