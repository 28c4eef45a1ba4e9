"""The K = 7 (133, 171) convolutional code at 802.11's rates, with a soft Viterbi decoder."""

from gr_upif.coding.convolutional._convolutional import Convolutional
from gr_upif.coding.convolutional._encoder import RATES, coded_length, encode, message_length
from gr_upif.coding.convolutional._viterbi import decode, decoded
