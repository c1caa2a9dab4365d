"""Receivers for massive MIMO with 1-bit ADCs and no cyclic prefix."""

__version__ = "0.1.0"
