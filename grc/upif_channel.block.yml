id: upif_channel
label: UPIF Channel
category: '[UPIF]/2 Whole Links'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: es_n0_db
  label: Es/N0 (dB)
  dtype: real
  default: '25.0'
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
  hide: ${ 'part' if seed is None else 'none' }

inputs:
- label: tx
  domain: stream
  dtype: complex
  vlen: ${ link.tx * link.uses }

outputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.Channel(${link}, es_n0_db=${es_n0_db}, seed=${seed})
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Applies the channel H that UPIF Transmitter chose, and adds white Gaussian noise.

  Parameters
  Link: the ID of a UPIF Link block.
  Es/N0: for symbols of unit energy. Live.
  Seed: an integer, 0 too, repeats a run. None draws fresh numbers.

  Ports
  tx: from UPIF Transmitter.
  rx: the received samples after Wʰ, where H = W·Σ·Vʰ.

  Tags
  Reads channel and precoder. Writes effective_channel and noise_variance.

file_format: 1
