"""The old home of `add_parameter_flags`."""

from gr_upif.cli._values import add_parameter_flags as add_parameter_flags
