"""The automatic job: candidate models, their evidence, and the grid around the one that is chosen."""
