id: upif_conv_encoder
label: UPIF Conv Encoder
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
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ link.bits * int(rate.num) // int(rate.den) - 6 }

outputs:
- label: coded
  domain: stream
  dtype: byte
  vlen: ${ link.bits }

asserts:
- ${ link.bits * int(rate.num) // int(rate.den) > 6 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.ConvEncoder(${link}, rate='${rate}')

documentation: |-
  Encodes a message with the K = 7 (133, 171) convolutional code, and interleaves it.

  Parameters
  Link: the ID of a UPIF Link block. Its codeword must hold at least 14 bits at rate 1/2.
  Code Rate: punctured as in 802.11.

  Ports
  bits: one message an item, one bit a byte. Feed it through Stream to Vector. With
    "from gr_upif import phy" in an Import block, the size is
    phy.message_bits(upif_link_0, 'conv-1/2').
  coded: for UPIF QAM Mapper.

  Tags
  All pass through.

file_format: 1
