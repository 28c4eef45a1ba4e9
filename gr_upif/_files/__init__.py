"""Reading text and tables as people save them, and writing files safely."""

from gr_upif._files._saving import PathLike, check_outputs, is_foreign, saving, scratch
from gr_upif._files._table import Row, Table, find_table, split_rows
from gr_upif._files._text import NotTextError, read_text
