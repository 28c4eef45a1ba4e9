"""Reading text as people save it, and writing files safely."""

from gr_upif._files._saving import PathLike, check_outputs, saving, scratch
from gr_upif._files._text import NotTextError, read_text

__all__ = ["NotTextError", "PathLike", "check_outputs", "read_text", "saving", "scratch"]
