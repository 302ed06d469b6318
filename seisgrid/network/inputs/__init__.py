"""From a job's files to its sources, its stations and its velocity."""
