id: upif_pipeline
label: UPIF Pipeline
category: '[UPIF]/2 Whole Links'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
# A function, which Companion does not call. So it need not import the package to check this.
- id: blocks
  label: Blocks
  dtype: raw
  default: >-
    lambda link, es_n0_db: [gr_upif.QamMapper(link), gr_upif.ChannelState(link, 1),
    gr_upif.UnitaryPrecoder(link), gr_upif.SvdChannel(link), gr_upif.Awgn(link, es_n0_db),
    gr_upif.IfReceiver(link), gr_upif.QamDemapper(link)]
  hide: part
- id: es_n0_db
  label: Es/N0 (dB)
  dtype: real
  default: '25.0'
- id: tags
  label: Tags Out
  dtype: raw
  default: 'None'
  hide: ${ 'part' if tags is None else 'none' }
- id: feedback_delay
  label: Feedback Delay
  dtype: int
  default: '1'
  hide: part
- id: feedback
  label: Feedback Port
  dtype: enum
  default: none
  options: [none, input, output]
  option_labels: ['None', Input, Output]
  hide: part
- id: in_type
  label: Input Type
  dtype: enum
  default: byte
  options: [byte, complex, float, int, short]
  hide: part
- id: in_vlen
  label: Input Length
  dtype: raw
  default: 'None'
  hide: part
- id: out_type
  label: Output Type
  dtype: enum
  default: byte
  options: [byte, complex, float, int, short]
  hide: part
- id: out_vlen
  label: Output Length
  dtype: raw
  default: 'None'
  hide: part
- id: sides
  label: Side Outputs
  dtype: int
  default: '0'
  hide: part
- id: side_type
  label: Side Type
  dtype: enum
  default: float
  options: [byte, complex, float, int, short]
  hide: ${ 'part' if sides else 'all' }
- id: side_vlen
  label: Side Length
  dtype: int
  default: '1'
  hide: ${ 'part' if sides else 'all' }

inputs:
- label: in
  domain: stream
  dtype: ${ in_type }
  vlen: ${ in_vlen or link.bits }
- id: feedback
  domain: message
  optional: true
  hide: ${ feedback != 'input' }

outputs:
- label: out
  domain: stream
  dtype: ${ out_type }
  vlen: ${ out_vlen or link.bits }
  optional: true
- label: side
  domain: stream
  dtype: ${ side_type }
  vlen: ${ side_vlen }
  multiplicity: ${ sides }
  optional: true
- id: feedback
  domain: message
  optional: true
  hide: ${ feedback != 'output' }

asserts:
- ${ callable(blocks) }
- ${ sides >= 0 }

templates:
  imports: |-
    import gr_upif
    import gr_upif.gnuradio as upif
  make: |-
    upif.Pipeline(
        *(${blocks})(${link}, ${es_n0_db}),
        feedback_delay=${feedback_delay},
        tags=${tags},
    )
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Runs blocks of gr_upif, or your own, as one block. The tags between them never become PMTs, so
  fast fading runs far faster than through separate blocks. As dropped, it is a whole link from
  bits to bits, with a new channel for each codeword.

  Parameters
  Link: the ID of a UPIF Link block.
  Blocks: a function of the link and the Es/N0 that returns a list of blocks. Write it here, or
    name one from a Python Module, such as epy_module_0.my_blocks.
  Es/N0: given to that function. Live, for every block inside that has set_es_n0_db.
  Tags Out: a list of the keys, of those written inside, whose tags come out. With None, the
    link's own do unless a receiver is inside, and yours do unless a later block inside reads them.
  Feedback Delay: the codewords that feedback takes, if it is both sent and taken inside.
  Feedback Port: shows the message port, if only one end of the feedback is inside.
  Input Type, Input Length, Output Type, Output Length: what the first block takes and the last
    gives, since Companion cannot see inside. A length of None is the link's bits.
  Side Outputs, Side Type, Side Length: further outputs, such as a receiver's equalised symbols.
    With an ErrorRate last, the output is one float, and up to two more are side outputs.

  Tags
  Tags from upstream reach the blocks inside, and pass on unless one of those replaces or ends them.

file_format: 1
