"""A file for each thing that is read or written."""
