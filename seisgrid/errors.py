"""The errors that reach a user as one message."""


class SeisgridError(Exception):
    """A failure that its message explains in full."""


class InputError(SeisgridError):
    """The job, its files or the command line must be mended. The command exits with 2."""


class RunError(SeisgridError):
    """The input is sound but the run could not finish. The command exits with 1."""
