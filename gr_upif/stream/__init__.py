"""Blocks, tags and the NumPy scheduler. Nothing here knows of MIMO."""

from gr_upif.stream._block import Block, ItemError, Port
from gr_upif.stream._chain import conflict
from gr_upif.stream._output import Output
from gr_upif.stream._pipeline import Composite, Pipeline
from gr_upif.stream._rate import LEAD_SECONDS, TX_TIME, BurstTimer, Piece, RateBlock
from gr_upif.stream._stateful import State, StatefulBlock
from gr_upif.stream._tags import Column, Tag, Tags, as_columns, joined
