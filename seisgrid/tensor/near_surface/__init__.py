"""The top of the velocity model, from the Rayleigh waves of a shot gather."""
