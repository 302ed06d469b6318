"""Closed surfaces of mine workings and other bodies."""
