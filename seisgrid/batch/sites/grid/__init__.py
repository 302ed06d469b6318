"""gLite and DIRAC."""
