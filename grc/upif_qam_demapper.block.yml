id: upif_qam_demapper
label: UPIF QAM Demapper
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: labels
  label: Labels
  dtype: raw
  default: 'None'
  hide: ${ 'part' if labels is None else 'none' }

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
  make: upif.QamDemapper(${link}, labels=${labels})

documentation: |-
  Gives the bits of the constellation point nearest to each symbol.

  Parameters
  Link: the ID of a UPIF Link block.
  Labels: None for 802.11's labelling, or the points in label order, at any scale. For a
    Constellation Object, type its ID. Symbols keep unit mean energy.

  Ports
  symbols: from a receiver.
  bits: one codeword an item, one bit a byte.

  Tags
  All pass through.

file_format: 1
