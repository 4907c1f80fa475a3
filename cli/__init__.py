"""The commands. The only place that prints."""


class Finished(Exception):
    """A command has shown all that was asked for, and has nothing to run."""
