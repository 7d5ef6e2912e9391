"""The further calculations of P. Bock, JHEP 01 (2007) 080. The public names stand in `__init__.pyi`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
