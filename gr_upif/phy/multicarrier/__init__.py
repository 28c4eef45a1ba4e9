"""A packet of coded bits across many subcarriers, each with a flat channel of its own."""

from gr_upif.phy.multicarrier._link import PacketLink, Transmission
