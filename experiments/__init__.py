"""Fits, studies and sweeps: everything that the commands do, as functions."""

import lazy_loader

# From the stub beside this file, so that a command pays only for the imports that it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
