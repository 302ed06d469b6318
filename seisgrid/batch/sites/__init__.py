"""Where blocks run: one module a scheduler."""
