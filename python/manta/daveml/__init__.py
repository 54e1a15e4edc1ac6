"""Reads flight models in DAVE-ML (ANSI/AIAA S-119) as functions, and as parts."""

from ._model import Model, read

__all__ = ["Model", "read"]
