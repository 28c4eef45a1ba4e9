id: upif_qam_mapper
label: UPIF QAM Mapper
category: '[UPIF]/Transmit'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0

inputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.streams * (link.pilots + link.length) }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.QamMapper(${link})

documentation: |-
  Maps each codeword's bits to Gray-labelled QAM symbols of unit mean energy.

  Parameters
  Link: the ID of a UPIF Link block.

  Ports
  bits: one codeword an item, one bit a byte. Feed it through Stream to Vector.
  symbols: the link's pilots, if any, and then the codeword.

  Tags
  All pass through.

file_format: 1
