"""Every precoder at equal rate and power, for `gr-upif compare`."""

from gr_upif.experiments.comparison._compare import Standing, compare, diversity_claims
from gr_upif.experiments.comparison._contenders import REFERENCE
from gr_upif.experiments.comparison._measure import DEPTHS
