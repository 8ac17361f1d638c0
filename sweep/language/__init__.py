"""The model language: text -> syntax -> checked model -> the parts of a flat program."""
