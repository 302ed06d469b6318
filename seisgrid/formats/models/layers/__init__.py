"""1-D velocity models."""
