"""Blocks, tags and the NumPy scheduler. Nothing here knows of MIMO."""

from gr_upif.stream._block import Block, ItemError, Port
from gr_upif.stream._bursts import LEAD_SECONDS, TX_TIME, BurstTimer
from gr_upif.stream._chain import conflict
from gr_upif.stream._composite import Composite
from gr_upif.stream._output import Output
from gr_upif.stream._pipeline import Pipeline
from gr_upif.stream._rate import Piece, RateBlock
from gr_upif.stream._stateful import State, StatefulBlock
from gr_upif.stream._tags import Column, Tag, Tags, as_columns, joined

__all__ = [
    "LEAD_SECONDS",
    "TX_TIME",
    "Block",
    "BurstTimer",
    "Column",
    "Composite",
    "ItemError",
    "Output",
    "Piece",
    "Pipeline",
    "Port",
    "RateBlock",
    "State",
    "StatefulBlock",
    "Tag",
    "Tags",
    "as_columns",
    "conflict",
    "joined",
]
