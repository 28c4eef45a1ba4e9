"""Reading text and tables as people save them, and writing files safely."""

from gr_upif._files._saving import PathLike, check_outputs, is_foreign, saving, scratch
from gr_upif._files._text import NotTextError, Row, find_table, read_text, split_rows
