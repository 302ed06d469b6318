"""Finds and opens each station's files, or makes its synthetic records."""
