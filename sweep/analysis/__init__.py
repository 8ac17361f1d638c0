"""What results say: summaries, fitting regions and sensitivity indices."""
