"""Figures: each file knows one kind of chart, and when a result calls for it."""
