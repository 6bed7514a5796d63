"""The coupled model, the methods that fit it to data, and the uncertainty of an estimate."""
