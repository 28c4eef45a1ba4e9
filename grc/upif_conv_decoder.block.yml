id: upif_conv_decoder
label: UPIF Conv Decoder
category: '[UPIF]/7 Superseded'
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
- label: LLRs
  domain: stream
  dtype: float
  vlen: ${ link.bits }

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits * int(rate.num) // int(rate.den) - 6 }

asserts:
- ${ link.bits * int(rate.num) // int(rate.den) > 6 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.ConvDecoder(${link}, rate='${rate}')

documentation: |-
  Undoes UPIF Conv Encoder with a soft Viterbi decoder.

  Parameters
  Link: the ID of a UPIF Link block.
  Code Rate: the encoder's.

  Ports
  LLRs: from UPIF Soft Receiver.
  bits: the likeliest message, one bit a byte.

  Tags
  All pass through.

file_format: 1
