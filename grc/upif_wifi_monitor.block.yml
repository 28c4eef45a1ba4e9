id: upif_wifi_monitor
label: UPIF Wi-Fi Monitor
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: streams
  label: Streams
  dtype: int
  default: '2'
- id: window
  label: Window
  dtype: int
  default: '100'

inputs:
- id: frames
  domain: message
  optional: true
- id: sent
  domain: message
  optional: true

outputs:
- label: per
  domain: stream
  dtype: float
- label: snr
  domain: stream
  dtype: float
- label: symbols
  domain: stream
  dtype: complex
  vlen: 512
  multiplicity: ${ streams }
- label: gain
  domain: stream
  dtype: float
  vlen: 57
  multiplicity: ${ antennas * streams }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.WifiMonitor(antennas=${antennas}, streams=${streams}, window=${window})

documentation: |-
  Turns a Wi-Fi Receiver's frames into items for Qt's displays, up to ten times a second.

  Parameters
  Antennas, Streams: how many to show.
  Window: the PER is of this many frames, the latest.

  Ports
  frames: from UPIF Wi-Fi Receiver, with its Symbols on.
  sent: the PDUs that go to the transmitter. Without them, only frames with a bad FCS count as lost.
  per, snr: the PER from 0 to 1, and the latest frame's SNR in dB.
  symbols: 512 equalised symbols of each stream.
  gain: in dB against the mean, at subcarriers −28 to 28, from each stream to antenna 0, then antenna 1.

file_format: 1
