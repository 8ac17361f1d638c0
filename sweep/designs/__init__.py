"""Designs: functions from a place among the runs to parameter values."""
