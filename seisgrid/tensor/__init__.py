"""The job kind `moment-tensor`: a point source's mechanism from records, in a layered model that may be wrong."""
