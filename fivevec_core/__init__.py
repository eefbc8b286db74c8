"""A semi-coherent 5-vector search for continuous gravitational waves (arXiv:2311.06021).

The names in `__init__.pyi` are the public API; docs/api.md describes them. Each is imported when first used, so that
a command starts with only what it needs.
"""

import lazy_loader

from fivevec_core.version import VERSION

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = VERSION
