"""Models in other forms, as the text of ours."""
