"""The kinds of data, one to a file."""
