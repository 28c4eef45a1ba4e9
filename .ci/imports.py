"""Imports every module that needs no GNU Radio. An early NumPy cannot evaluate `np.dtype[...]`."""

import importlib
import pkgutil

import gr_upif

LEFT_OUT = "gr_upif.gnuradio.", "gr_upif.__main__"

for module in pkgutil.walk_packages(gr_upif.__path__, "gr_upif."):
    if not module.name.startswith(LEFT_OUT):
        importlib.import_module(module.name)
