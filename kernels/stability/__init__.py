"""Reproduction numbers and equilibria, from the equations' Jacobians."""
