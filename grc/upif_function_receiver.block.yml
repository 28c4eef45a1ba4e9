id: upif_function_receiver
label: UPIF Function Receiver
category: '[UPIF]/4 Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: function
  label: Function
  dtype: raw
  default: "'mmse'"
- id: es_n0_db
  label: Assumed Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: part
- id: soft
  label: Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Symbols, LLRs]
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

outputs:
- label: out
  domain: stream
  dtype: ${ 'float' if soft else 'complex' }
  vlen: ${ link.bits if soft else link.symbols }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.FunctionReceiver(${link}, function=${function}, es_n0_db=${es_n0_db}, soft=${soft})
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Decides each codeword with a NumPy function of your own.

  Parameters
  Link: the ID of a UPIF Link block.
  Function: such as epy_module_0.my_receiver, from a Python Module or an Import block. It takes
    received (count, uses, rx), channel (count, rx, streams), qam and noise_variance (count),
    and returns the symbols (count, uses, streams). One of our receivers' names does too,
    such as 'per-user'.
  Output: LLRs takes a function that returns them as (count, uses, bits), positive for a 1.
  Assumed Es/N0: used until a noise_variance tag arrives. Live.

  Ports
  rx: one codeword an item, without pilots.
  out: what the function returned, for UPIF QAM Demapper or a decoder.

  Tags
  Reads effective_channel and noise_variance.

file_format: 1
