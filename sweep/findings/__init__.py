"""What a model, a study or a result says, as tables and statements for others to lay out."""
