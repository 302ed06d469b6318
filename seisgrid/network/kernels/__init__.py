"""The compiled objective and its optimiser."""
