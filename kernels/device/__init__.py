"""The JAX back end: the same routines on whole arrays, laid out (cell, run), on any device."""
