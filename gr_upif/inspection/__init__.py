"""What is in a recording, how to read it, and what is wrong with it."""

from gr_upif.inspection._diagnosis import diagnose
from gr_upif.inspection._levels import decibels
from gr_upif.inspection._page import draw_page
from gr_upif.inspection._report import Report
from gr_upif.inspection._search import search
