"""A module for each stage of a run, as `compute.STAGES` lists them, and the merge."""
