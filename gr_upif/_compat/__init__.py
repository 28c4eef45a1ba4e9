"""What only programs and flowgraphs of earlier releases need."""

from gr_upif._compat._snippets import excuse_logger

__all__ = ["excuse_logger"]
