"""Calling a function that a user wrote, and telling one function from another."""

from gr_upif._functions._fingerprint import Fingerprint, names_in
from gr_upif._functions._own import checked_call, described, name_of
