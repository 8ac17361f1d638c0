"""The study: which model, which values, which solver and which outputs, all checked."""
