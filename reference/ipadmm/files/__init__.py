"""Files: `cases`, `arrays` and `traces`, and beside them what all three need to handle text."""
