id: upif_fec_decoder
label: UPIF FEC Decoder
category: '[UPIF]/4 Receive'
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
- label: LLRs
  domain: stream
  dtype: float
  vlen: ${ link.bits }

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: |-
    ${ link.bits * int(fec[-3]) // int(fec[-1]) - 6 * ('conv' in fec) if isinstance(fec, str) else fec.message_length(link.bits) }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.FecDecoder(${link}, fec=${fec}, spread=${spread})

documentation: |-
  Undoes UPIF FEC Encoder, with a layered LDPC decoder or a soft Viterbi decoder.

  Parameters
  Link: the ID of a UPIF Link block.
  Code, Spread Over Frame: the encoder's.

  Ports
  LLRs: from UPIF Soft Receiver.
  bits: the decoded message, one bit a byte.

  Tags
  Writes failed on each codeword whose parity checks fail, or that never arrived. Others pass.

file_format: 1
