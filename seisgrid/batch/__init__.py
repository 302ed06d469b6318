"""Blocks, run folders, workers and sites. Nothing here knows any seismology."""
