"""The studies of `gr-upif paper` and `gr-upif compare`, which each fill a folder with figures."""

from gr_upif.experiments.studies._comparison import compare
from gr_upif.experiments.studies._folder import Folder
from gr_upif.experiments.studies._paper import reproduce
