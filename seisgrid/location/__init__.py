"""The job kind `locate`: events, and their errors, in 3-D models."""
