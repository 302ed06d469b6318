"""Where new stations may stand, and the search for their best positions."""
