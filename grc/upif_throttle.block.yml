id: upif_throttle
label: UPIF Throttle
category: '[UPIF]/6 Tools'
flags: [throttle, python]

parameters:
- id: type
  label: Type
  dtype: enum
  default: byte
  options: [byte, complex, float]
  option_attributes:
    size: [gr.sizeof_char, gr.sizeof_gr_complex, gr.sizeof_float]
  hide: part
- id: rate
  label: Items a Second
  dtype: real
  default: '320000'
- id: vlen
  label: Vector Length
  dtype: int
  default: '1'
  hide: ${ 'part' if vlen == 1 else 'none' }

inputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ vlen }

outputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ vlen }

asserts:
- ${ rate > 0 }
- ${ vlen > 0 }

templates:
  imports: from gnuradio import blocks
  make: blocks.throttle(${type.size} * ${vlen}, ${rate}, True)
  callbacks:
  - set_sample_rate(${rate})

documentation: |-
  GNU Radio's own throttle, for a flowgraph that must open in every release. The early ones lack
  today's Throttle block, and the later ones warn of the old one.

  Parameters
  Type, Vector Length: what one item is.
  Items a Second: the average rate. Live.

file_format: 1
