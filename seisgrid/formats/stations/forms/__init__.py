"""One reader for each form of station list."""
