"""Results: their schema and provenance, in memory and in Zarr."""
