id: upif_burst_file_sink
label: UPIF Burst File Sink
category: '[UPIF]/7 Superseded'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: path
  label: File
  dtype: file_save
  default: ''
- id: fec
  label: Code
  dtype: raw
  default: 'None'
  options: ['None', "'lattice-1/2'", "'lattice-2/3'", "'lattice-3/4'", "'lattice-5/6'",
    "'conv-1/2'", "'conv-2/3'", "'conv-3/4'", "'conv-5/6'"]
  option_labels: [Uncoded, Lattice 1/2, Lattice 2/3, Lattice 3/4, Lattice 5/6,
    Convolutional 1/2, Convolutional 2/3, Convolutional 3/4, Convolutional 5/6]
- id: bursts
  label: Stop After
  dtype: int
  default: '0'
  hide: ${ 'none' if bursts else 'part' }

inputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: |-
    ${ link.bits if fec is None else link.bits * int(fec[-3]) // int(fec[-1]) - 6 if 'conv' in fec else link.bits - 2 * link.streams * (link.length + 6 - link.length * int(fec[-3]) // int(fec[-1])) }

asserts:
- ${ bursts >= 0 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.BurstFileSink(${link}, path=${path}, fec=${fec}, bursts=${bursts})

documentation: |-
  Gathers the parts from UPIF Burst File Source in any order, and writes the file once it is whole.
  Its counts are the bursts, those of them lost, and the bytes written.

  Parameters
  Link, Code: the source's.
  File: the file to write. It is left as it was until every part has come.
  Stop After: ends the flowgraph after this many bursts. With 0 it ends when the file is written.

  Ports
  bits: one message an item, one bit a byte.

  Tags
  Reads lost_burst, so as not to count the bursts that were sent before it started.

file_format: 1
