"""From the job's files to the travel-time tables and the list of work."""
