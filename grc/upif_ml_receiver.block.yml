id: upif_ml_receiver
label: UPIF ML Receiver
category: '[UPIF]/4 Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: budget
  label: Search Budget
  dtype: int
  default: '100000'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.symbols }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.MlReceiver(${link}, budget=${budget})

documentation: |-
  Decides the constellation point x that minimises ‖y − G·x‖: maximum likelihood.

  Parameters
  Link: the ID of a UPIF Link block.
  Search Budget: the most tree nodes for one search. A codeword that uses them up gets the
    best point found, and a search_exhausted tag.

  Ports
  rx: one codeword an item, without pilots.
  symbols: the decided codeword, for UPIF QAM Demapper.

  Tags
  Reads effective_channel. Writes search_exhausted.

file_format: 1
