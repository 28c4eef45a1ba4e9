"""Finding, checking and starting GNU Radio's tools. All of it runs where GNU Radio does not."""

from gr_upif.companion._doctor import Finding, examine, usual_companion
from gr_upif.companion._launch import open_companion
from gr_upif.companion._probe import settings
from gr_upif.companion._shipped import (
    DEFAULT_FLOWGRAPH,
    copy_flowgraphs,
    definitions,
    flowgraphs,
    install,
    uninstall,
)
