id: upif_subcarrier_mapper
label: UPIF Subcarrier Mapper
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
- label: items
  domain: stream
  dtype: complex
  vlen: ${ link.tx * link.uses }

outputs:
- label: tx
  domain: stream
  dtype: complex
  vlen: ${ fft_size }
  multiplicity: ${ link.tx }

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.SubcarrierMapper(${link}, fft_size=${fft_size}, data=${data}, pilots=${pilots},
    shift=${shift})

documentation: |-
  Lays codewords on subcarriers, as vectors for a stock inverse FFT on each antenna. Each has a
  data subcarrier to itself for one frame, which is the link's uses of OFDM symbols.

  Parameters
  Link: the ID of a UPIF Link block. Give it Pilots and, for feedback, Subcarriers.
  FFT Size: the length of a vector.
  Data Subcarriers: a list, in which 0 is DC. None is the link's Subcarriers, or 48, nearest to DC.
  Pilot Subcarriers: by which UPIF Subcarrier Demapper tracks the common phase.
  Shift: as in the FFT block. DC is then in the middle of a vector.

  Ports
  items: from a precoder. They wait until they fill a frame, and zeros fill the last. Their tags end here.
  tx: a vector for each OFDM symbol, on each antenna.

file_format: 1
