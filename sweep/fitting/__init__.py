"""Fitting: candidates -> kernel -> scores, a whole batch at a time."""
