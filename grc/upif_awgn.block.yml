id: upif_awgn
label: UPIF AWGN
category: '[UPIF]/1 Core'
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
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

outputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.Awgn(${link}, es_n0_db=${es_n0_db}, seed=${seed})
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Adds white Gaussian noise of variance 10^(−Es/N0 / 10) to each complex sample.

  Parameters
  Link: the ID of a UPIF Link block.
  Es/N0: for symbols of unit energy. Live.
  Seed: an integer, 0 too, repeats a run. None draws fresh numbers.

  Ports
  rx: one codeword an item.

  Tags
  Writes noise_variance, adding that of any such tag from upstream.

file_format: 1
