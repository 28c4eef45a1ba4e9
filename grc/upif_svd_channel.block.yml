id: upif_svd_channel
label: UPIF SVD Channel
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: diagonalize
  label: Diagonalise
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- label: tx
  domain: stream
  dtype: complex
  vlen: ${ link.tx * link.uses }

outputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.SvdChannel(${link}, diagonalize=${diagonalize})

documentation: |-
  Applies the channel H = W·Σ·Vʰ, and then the receiver's Wʰ.

  Parameters
  Link: the ID of a UPIF Link block.
  Diagonalise: No leaves out Wʰ, which gives the raw antenna signals.

  Ports
  tx, rx: one codeword an item, with the antenna index running fastest.

  Tags
  Reads channel and precoder. Writes effective_channel: G = Wʰ·H·U, flat by rows.

file_format: 1
