"""Station lists and instrument metadata: where each sensor stood, how it pointed and how it responded."""
