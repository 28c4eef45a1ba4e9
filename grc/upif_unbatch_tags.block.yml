id: upif_unbatch_tags
label: UPIF Unbatch Tags
category: '[UPIF]/6 Tools'
flags: [python]

parameters:
- id: type
  label: Type
  dtype: enum
  default: complex
  options: [complex, float, byte]
  option_attributes:
    size: [8, 4, 1]
  hide: part
- id: vlen
  label: Vector Length
  dtype: int
  default: upif_link_0.symbols

inputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ vlen }

outputs:
- domain: stream
  dtype: ${ type }
  vlen: ${ vlen }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.UnbatchTags(${type.size} * (${vlen}))

documentation: |-
  Passes items on, and gives stock blocks ordinary tags even where the link batches tags through
  stock blocks. Only then is it needed, ahead of a block that reads tags or drops items.

  Parameters
  Type, Vector Length: those of the stream.

file_format: 1
