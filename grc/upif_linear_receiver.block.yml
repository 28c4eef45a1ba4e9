id: upif_linear_receiver
label: UPIF Linear Receiver
category: '[UPIF]/4 Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: equalizer
  label: Equaliser
  dtype: enum
  default: mmse
  options: [zf, mmse, mmse-sic]
  option_labels: [Zero forcing, MMSE, MMSE-SIC (V-BLAST)]
- id: es_n0_db
  label: Assumed Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'all' if equalizer == 'zf' else 'part' if es_n0_db is None else 'none' }
- id: equalized
  label: Equalised Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.symbols }
- label: equalised
  domain: stream
  dtype: complex
  vlen: ${ link.symbols }
  hide: ${ not equalized }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.LinearReceiver(
        ${link},
        equalizer='${equalizer}',
        es_n0_db=${es_n0_db},
        equalized=${equalized},
    )
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Equalises each stream and slices it: the baseline, without integer forcing's diversity.

  Parameters
  Link: the ID of a UPIF Link block.
  Equaliser: zero forcing, MMSE scaled to unit gain, or MMSE with ordered cancellation.
  Assumed Es/N0: used only until a noise_variance tag arrives. Live.
  Equalised Output: adds the second port.

  Ports
  rx: one codeword an item, without pilots.
  symbols: the decided codeword, for UPIF QAM Demapper.
  equalised: the symbols before slicing. Feed a constellation sink through
    Vector to Stream.

  Tags
  Reads effective_channel and, for MMSE, noise_variance.

file_format: 1
