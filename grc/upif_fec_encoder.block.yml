id: upif_fec_encoder
label: UPIF FEC Encoder
category: '[UPIF]/3 Transmit'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: fec
  label: Code
  dtype: raw
  default: "'ldpc-1/2'"
  options: ["'conv-1/2'", "'conv-2/3'", "'conv-3/4'", "'conv-5/6'",
    "'ldpc-1/2'", "'ldpc-2/3'", "'ldpc-3/4'", "'ldpc-5/6'"]
  option_labels: [Convolutional 1/2, Convolutional 2/3, Convolutional 3/4, Convolutional 5/6,
    LDPC 1/2, LDPC 2/3, LDPC 3/4, LDPC 5/6]
- id: spread
  label: Spread Over Frame
  dtype: bool
  default: 'True'
  hide: ${ 'part' if link.subcarriers else 'all' }

inputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: |-
    ${ link.bits * int(fec[-3]) // int(fec[-1]) - 6 * ('conv' in fec) if isinstance(fec, str) else fec.message_length(link.bits) }

outputs:
- label: coded
  domain: stream
  dtype: byte
  vlen: ${ link.bits }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.FecEncoder(${link}, fec=${fec}, spread=${spread})

documentation: |-
  Encodes a message with an LDPC or convolutional code, and interleaves it.

  Parameters
  Link: the ID of a UPIF Link block. Give it a length such as 300.
  Code: one from the list, or your own. With "from gr_upif import coding" in an Import block,
    type coding.Ldpc.from_file('mine.alist'), or the ID of a variable that holds it.
  Spread Over Frame: on a link with Subcarriers, interleave each frame's codewords together. Items
    then wait until they fill a frame, or the stream ends.

  Ports
  bits: one message an item, one bit a byte. Feed it through Stream to Vector. With
    "from gr_upif import phy" in an Import block, the size is
    phy.message_bits(upif_link_0, 'ldpc-1/2').
  coded: for UPIF QAM Mapper.

  Tags
  All pass through.

file_format: 1
