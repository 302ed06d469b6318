"""Lists of events, picks and differential times."""
