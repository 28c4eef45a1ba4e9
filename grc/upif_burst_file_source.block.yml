id: upif_burst_file_source
label: UPIF Burst File Source
category: '[UPIF]/7 Superseded'
flags: [throttle, python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: path
  label: File
  dtype: file_open
  default: ''
- id: fec
  label: Code
  dtype: raw
  default: 'None'
  options: ['None', "'lattice-1/2'", "'lattice-2/3'", "'lattice-3/4'", "'lattice-5/6'",
    "'conv-1/2'", "'conv-2/3'", "'conv-3/4'", "'conv-5/6'"]
  option_labels: [Uncoded, Lattice 1/2, Lattice 2/3, Lattice 3/4, Lattice 5/6,
    Convolutional 1/2, Convolutional 2/3, Convolutional 3/4, Convolutional 5/6]
- id: rate
  label: Bursts a Second
  dtype: real
  default: '40.0'

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: |-
    ${ link.bits if fec is None else link.bits * int(fec[-3]) // int(fec[-1]) - 6 if 'conv' in fec else link.bits - 2 * link.streams * (link.length + 6 - link.length * int(fec[-3]) // int(fec[-1])) }

asserts:
- ${ rate >= 1 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.BurstFileSource(${link}, path=${path}, fec=${fec}, rate=${rate})

documentation: |-
  Gives a file's bits over and over, with a numbered and checked part in each of UPIF OFDM
  Modulator's bursts. UPIF Burst File Sink takes what it has missed from a later round.

  Parameters
  Link: the ID of a UPIF Link block. Its 52 codewords must hold more than 75 bytes.
  File: the file to send.
  Code: that of the encoder which follows, or Uncoded for UPIF QAM Mapper.
  Bursts a Second: at most. Keep it below what the link can take, since bursts that wait in a
    buffer have been precoded by old feedback.

  Ports
  bits: one message an item, one bit a byte.

file_format: 1
