"""One reader for each form of pick file."""
