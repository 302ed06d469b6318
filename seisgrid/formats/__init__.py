"""Readers for what users bring, and the HDF5 conventions that every job kind shares."""
