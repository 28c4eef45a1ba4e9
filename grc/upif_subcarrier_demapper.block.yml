id: upif_subcarrier_demapper
label: UPIF Subcarrier Demapper
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: fft_size
  label: FFT Size
  dtype: int
  default: '64'
- id: data
  label: Data Subcarriers
  dtype: raw
  default: 'None'
  hide: ${ 'part' if data is None else 'none' }
- id: pilots
  label: Pilot Subcarriers
  dtype: raw
  default: (-21, -7, 7, 21)
  hide: part
- id: shift
  label: Shift
  dtype: bool
  default: 'True'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ fft_size }
  multiplicity: ${ link.rx }

outputs:
- label: items
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.SubcarrierDemapper(${link}, fft_size=${fft_size}, data=${data}, pilots=${pilots},
    shift=${shift})

documentation: |-
  Takes codewords off the vectors of a stock FFT on each antenna, and removes the common phase
  that a residual CFO and phase noise give each OFDM symbol.

  Parameters
  Link, FFT Size, Data Subcarriers, Pilot Subcarriers, Shift: as in UPIF Subcarrier Mapper. With no
  pilot subcarriers, nothing is tracked.

  Ports
  rx: a vector for each OFDM symbol, from each antenna. The first must be a frame's first.
  items: for UPIF Channel Estimator.

file_format: 1
