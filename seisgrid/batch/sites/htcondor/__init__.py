"""HTCondor pools, and the personal mini-cluster."""
