id: upif_error_rate
label: UPIF Error Rate
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: window
  label: Window
  dtype: int
  default: '0'
- id: fec
  label: Code
  dtype: raw
  default: 'None'
  options: ['None', "'lattice-1/2'", "'lattice-2/3'", "'lattice-3/4'", "'lattice-5/6'",
    "'conv-1/2'", "'conv-2/3'", "'conv-3/4'", "'conv-5/6'",
    "'ldpc-1/2'", "'ldpc-2/3'", "'ldpc-3/4'", "'ldpc-5/6'"]
  option_labels: [Uncoded, Lattice 1/2, Lattice 2/3, Lattice 3/4, Lattice 5/6,
    Convolutional 1/2, Convolutional 2/3, Convolutional 3/4, Convolutional 5/6,
    LDPC 1/2, LDPC 2/3, LDPC 3/4, LDPC 5/6]

inputs:
- label: sent
  domain: stream
  dtype: byte
  vlen: &message_bits |-
    ${ link.bits if fec is None else fec.message_length(link.bits) if not isinstance(fec, str) else link.bits * int(fec[-3]) // int(fec[-1]) - 6 * ('conv' in fec) if 'lattice' not in fec else link.bits - 2 * link.streams * (link.length + 6 - link.length * int(fec[-3]) // int(fec[-1])) }
- label: decided
  domain: stream
  dtype: byte
  vlen: *message_bits

outputs:
- label: cer
  domain: stream
  dtype: float
  optional: true
- label: ser
  domain: stream
  dtype: float
  optional: true
- label: ber
  domain: stream
  dtype: float
  optional: true

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.ErrorRate(${link}, window=${window}, fec=${fec})

documentation: |-
  Compares sent and decided bits, and puts out running error rates.

  Parameters
  Link: the ID of a UPIF Link block.
  Window: the latest codewords that the rates cover, or 0 for all so far.
  Code: on a coded link, the encoder's, so that messages are compared.

  Ports
  sent, decided: one codeword an item, one bit a byte.
  cer, ser, ber: the codeword, symbol and bit error rates, one float a codeword. They suit
    QT GUI Number Sink. Connect none, the first, the first two or all three.

  Tags
  All end here.

file_format: 1
