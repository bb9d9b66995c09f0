"""The arrays that a case file names, one module for each format."""
