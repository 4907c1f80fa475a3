"""Fitting an operating model: by the kernel where it can, and else by the truth's own dynamics."""
