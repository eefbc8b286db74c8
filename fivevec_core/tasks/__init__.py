"""One module for each command: its settings, the function that runs it, and the run that comes out.

The command line and the dashboard both work through these. `__init__.pyi` lists the public names, each of which is
imported when first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
