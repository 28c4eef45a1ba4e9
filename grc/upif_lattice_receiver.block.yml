id: upif_lattice_receiver
label: UPIF Lattice Receiver
category: '[UPIF]/4 Receive'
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
- id: equalizer
  label: Linear Instead
  dtype: raw
  default: 'None'
  options: ['None', "'zf'", "'mmse'"]
  option_labels: ['No', Zero forcing, MMSE]
  hide: ${ 'part' if equalizer is None else 'none' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits - 2 * link.streams * (link.length + 6 - link.length * int(rate.num) // int(rate.den)) }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.LatticeReceiver(
        ${link},
        rate='${rate}',
        es_n0_db=${es_n0_db},
        reduction='${reduction}',
        successive=${successive},
        equalizer=${equalizer},
    )
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Decodes the codewords of UPIF Lattice Encoder by integer forcing, with a Viterbi decoder for
  each integer combination. The channel must hold still for a codeword.

  Parameters
  Link: the ID of a UPIF Link block. Its length must be at least 14 at rate 1/2.
  Code Rate: the encoder's.
  Assumed Es/N0: used only until a noise_variance tag arrives. Live.
  Reduction: how the combinations are found. LLL is the fastest.
  Successive: cancels each decoded combination's noise from the later ones.
  Linear Instead: decode each stream behind that filter, with A = I, as a baseline.

  Ports
  rx: one codeword an item, without pilots.
  bits: the message, one bit a byte.

  Tags
  Reads effective_channel and noise_variance. Writes effective_snr, a linear SNR for each layer.

file_format: 1
