"""Longevity models, life contingencies and their risk. Whatever a worksheet function does, a name here does too.

The names are listed in `__init__.pyi`, and each is imported when it is first used.
"""

import lazy_loader

from xlmort.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
