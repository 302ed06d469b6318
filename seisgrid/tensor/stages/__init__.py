"""A module for each stage. Workers import them, so what only the head node needs is imported late."""
