"""One function for each thing that a user asks for: a `DataSpec` and settings go in, and a run comes out.

The command line and the dashboard both work through these. `__init__.pyi` lists the names, each of which is imported
when first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
