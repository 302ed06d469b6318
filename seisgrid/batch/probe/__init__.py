"""The job that `seisgrid check` sends: one block, which describes the worker that computes it."""
