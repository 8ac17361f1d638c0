"""The example studies, which `sweep init` lists and copies."""
