id: upif_qam_mapper
label: UPIF QAM Mapper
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
  make: upif.QamMapper(${link}, labels=${labels})

documentation: |-
  Maps each codeword's bits to BPSK or QAM symbols of unit mean energy.

  Parameters
  Link: the ID of a UPIF Link block.
  Labels: None for 802.11's labelling, or the points in label order, at any scale. For a
    Constellation Object, type its ID. Symbols keep unit mean energy.

  Ports
  bits: one codeword an item, one bit a byte. Feed it through Stream to Vector.
  symbols: the link's pilots, if any, and then the codeword.

  Tags
  All pass through.

file_format: 1
