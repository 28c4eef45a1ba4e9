id: upif_random_bits
label: UPIF Random Bits
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: codewords
  label: Codewords
  dtype: raw
  default: 'None'
- id: seed
  label: Seed
  dtype: raw
  default: 'None'

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.RandomBits(${link}, codewords=${codewords}, seed=${seed})

documentation: |-
  The source of a first link. Wire it to QAM Mapper, Channel State, Unitary Precoder, SVD Channel,
  AWGN, IF Receiver and QAM Demapper, in that order. Error Rate compares the two ends.

  Parameters
  Link: the ID of a UPIF Link block.
  Codewords: how many to give, or None for no end.
  Seed: an integer, 0 too, repeats a run. None draws fresh numbers.

  Ports
  bits: one codeword an item, one bit a byte.

file_format: 1
