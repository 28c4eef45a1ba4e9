id: upif_qam_demapper
label: UPIF QAM Demapper
category: '[UPIF]/Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.symbols }

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.QamDemapper(${link})

documentation: |-
  Gives the bits of the constellation point nearest to each symbol.

  Parameters
  Link: the ID of a UPIF Link block.

  Ports
  symbols: from a receiver.
  bits: one codeword an item, one bit a byte.

  Tags
  All pass through.

file_format: 1
