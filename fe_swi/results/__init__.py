"""A run on disk, and read back."""
