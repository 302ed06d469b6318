"""What the readers of models share: binary files, netCDF, bare rows of numbers, and files that go together."""
