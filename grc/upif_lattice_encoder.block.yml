id: upif_lattice_encoder
label: UPIF Lattice Encoder
category: '[UPIF]/3 Transmit'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: rate
  label: Code Rate
  dtype: enum
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6]
  option_attributes:
    num: [1, 2, 3, 5]
    den: [2, 3, 4, 6]

inputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits - 2 * link.streams * (link.length + 6 - link.length * int(rate.num) // int(rate.den)) }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.streams * (link.pilots + link.length) }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.LatticeEncoder(${link}, rate='${rate}')

documentation: |-
  Encodes a message as one lattice codeword on each of I and Q of each stream. It takes the
  place of UPIF QAM Mapper.

  Parameters
  Link: the ID of a UPIF Link block. Its length must be at least 14 at rate 1/2; 300 codes well.
  Code Rate: of the convolutional code on the levels' lowest bits. The others are uncoded.

  Ports
  bits: one message an item, one bit a byte. Feed it through Stream to Vector. With
    "from gr_upif import phy" in an Import block, the size is
    phy.message_bits(upif_link_0, 'lattice-1/2').
  symbols: the link's pilots, if any, and then the codeword.

  Tags
  All pass through.

file_format: 1
