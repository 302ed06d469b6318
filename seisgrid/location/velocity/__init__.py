"""The minimum 1-D model: layers fitted jointly with the hypocentres and station terms."""
