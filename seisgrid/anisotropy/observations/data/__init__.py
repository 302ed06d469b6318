"""What preparation leaves of a station, its misfits and its noise. Workers import it, so it needs NumPy alone."""
