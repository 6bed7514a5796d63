"""What an inversion can estimate. Each unknown is one file, and one line of `whitened.UNKNOWNS`."""
