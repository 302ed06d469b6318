"""The package version, and the version of what it stores."""

VERSION = "0.3.0"

# Covers run.json, input.h5, block files and results.h5. Raise it only together with a step in batch/migration.py.
FORMAT_VERSION = 3
