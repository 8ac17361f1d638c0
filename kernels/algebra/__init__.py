"""Expressions and routines, and the mathematics on them. Nothing here knows of epidemics."""
