"""From a posterior to what the coming periods will bring."""
