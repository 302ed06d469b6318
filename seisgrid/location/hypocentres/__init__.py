"""Single locations: what workers are given, what they return, and its errors and status."""
