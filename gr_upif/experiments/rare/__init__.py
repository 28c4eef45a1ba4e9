"""Importance sampling, for error rates too low to count."""

from gr_upif.experiments.rare._sampling import RareTrial, covers_precoder
