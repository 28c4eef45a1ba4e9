id: upif_error_rate
label: UPIF Error Rate
category: '[UPIF]'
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

inputs:
- label: sent
  domain: stream
  dtype: byte
  vlen: ${ link.bits }
- label: decided
  domain: stream
  dtype: byte
  vlen: ${ link.bits }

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

asserts:
- ${ 0 <= window <= 10000000 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.ErrorRate(${link}, window=${window})

documentation: |-
  Compares sent and decided bits, and puts out running error rates.

  Parameters
  Link: the ID of a UPIF Link block.
  Window: the latest codewords that the rates cover, or 0 for all so far.

  Ports
  sent, decided: one codeword an item, one bit a byte.
  cer, ser, ber: the codeword, symbol and bit error rates, one float a codeword. They suit
    QT GUI Number Sink. Connect none, the first, the first two or all three.

  Tags
  All end here.

file_format: 1
