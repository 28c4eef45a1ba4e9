id: upif_if_receiver
label: UPIF IF Receiver
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: es_n0_db
  label: Assumed Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if es_n0_db is None else 'none' }
- id: reduction
  label: Reduction
  dtype: enum
  default: lll
  options: [lll, hkz, minkowski]
  option_labels: [LLL, HKZ, Minkowski]
- id: successive
  label: Successive
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: wrap
  label: Outer Points
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Clamp, Wrap]
  hide: part
- id: unbiased
  label: Unbiased
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: equalized
  label: Equalised Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- label: equalised
  domain: stream
  dtype: complex
  vlen: ${ link.symbols }
  hide: ${ not equalized }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.IfReceiver(
        ${link},
        es_n0_db=${es_n0_db},
        reduction='${reduction}',
        successive=${successive},
        wrap=${wrap},
        unbiased=${unbiased},
        equalized=${equalized},
    )
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Decides each codeword by integer forcing: it rounds the integer combinations of symbols
  that the channel disturbs least, and solves them for the symbols.

  Parameters
  Link: the ID of a UPIF Link block.
  Assumed Es/N0: used only until a noise_variance tag arrives. Live.
  Reduction: how the combinations are found. LLL is the fastest.
  Successive: cancels each layer's noise from the later ones. The paper does not.
  Outer Points: clamp decisions to the constellation, or wrap them as the paper does.
  Unbiased: undoes the filter's shrinking of single streams. The paper does not, and so
    trails linear MMSE on a good channel.
  Equalised Output: adds the second port.

  Ports
  rx: one codeword an item, without pilots.
  symbols: the decided codeword, for UPIF QAM Demapper.
  equalised: each decision plus its rounding error. Feed a constellation sink through
    Vector to Stream.

  Tags
  Reads effective_channel and noise_variance. Writes effective_snr, a ratio for each layer.

file_format: 1
