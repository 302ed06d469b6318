"""Between the grid's nodes: one space of models, one optimiser, one sampler, and ranges from samples."""
