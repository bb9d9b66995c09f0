"""A problem with its method and start: from a case file, a QP file or a built-in name."""
