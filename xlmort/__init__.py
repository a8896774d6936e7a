"""Longevity models, life contingencies and their risk. Whatever a worksheet function does, a name here does too."""

from xlmort.version import VERSION as __version__

__all__ = ["__version__"]
