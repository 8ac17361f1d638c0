"""A whole run around a stepper: its stops, events, summaries and series."""
