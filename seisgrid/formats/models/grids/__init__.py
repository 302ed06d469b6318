"""3-D velocity models."""
