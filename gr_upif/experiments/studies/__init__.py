"""The studies of `gr-upif paper` and `gr-upif compare`, which each fill a folder with figures."""

from gr_upif.experiments.studies._claims import Estimate, claims_table
from gr_upif.experiments.studies._comparison import REFERENCE, Standing, compare, diversity_claims
from gr_upif.experiments.studies._folder import Folder
from gr_upif.experiments.studies._paper import reproduce
