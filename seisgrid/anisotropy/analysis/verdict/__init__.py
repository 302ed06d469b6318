"""Whether there is a signal, how much of it a model explains, and whether the two data types agree."""
