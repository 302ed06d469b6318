"""The inversion, the search for faulty stations, and whether the answer may be believed."""
