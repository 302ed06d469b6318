"""The job kind `anisotropy`: layered anisotropy from receiver functions and SKS waves."""
