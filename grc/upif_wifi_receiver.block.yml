id: upif_wifi_receiver
label: UPIF Wi-Fi Receiver
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: receiver
  label: Receiver
  dtype: raw
  default: "'soft-fast'"
  options: ["'soft-fast'", "'soft'", "'soft-mmse'", "'successive-if'", "'ml'", "'mmse'"]
  option_labels: [Fast LLRs, Exact LLRs, MMSE LLRs, Successive IF, ML, MMSE]
- id: symbols
  label: Symbols
  dtype: bool
  default: 'False'
  hide: part
- id: backlog
  label: Backlog
  dtype: int
  default: '4096'
  hide: part
- id: groups
  label: Subcarrier Groups
  dtype: int
  default: '52'
  hide: part
- id: codebook
  label: Codebook
  dtype: raw
  default: 'None'
  hide: ${ 'part' if codebook is None else 'none' }
- id: streams
  label: Streams
  dtype: raw
  default: 'None'
  hide: ${ 'all' if codebook is None else 'part' }
- id: workers
  label: Workers
  dtype: int
  default: '1'
  hide: ${ 'part' if workers == 1 else 'none' }
- id: live
  label: Live
  dtype: bool
  default: 'False'
  hide: ${ 'none' if live else 'part' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- id: pdus
  domain: message
  optional: true
- id: frames
  domain: message
  optional: true
- id: feedback
  domain: message
  optional: true

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.WifiReceiver(antennas=${antennas}, receiver=${receiver}, symbols=${symbols},
    backlog=${backlog}, groups=${groups}, codebook=${codebook}, streams=${streams},
    workers=${workers}, live=${live})

documentation: |-
  Finds and decodes 802.11a/n frames in raw samples at 20 MS/s.

  Parameters
  Antennas: 1 to 8, and at least as many as a frame has streams.
  Receiver: the detector of each subcarrier. Type any other name, or a function of your own.
  Symbols: add equalised symbols to the messages on frames, for UPIF Wi-Fi Monitor.
  Backlog: a port drops and counts messages while a block that it feeds has this many waiting.
  Subcarrier Groups: the feedback has a channel, or an index, for each of this many groups of subcarriers.
  Codebook: such as 'codebook-2', or a stack of matrices. The feedback is then its best indices.
  Streams: that the codebook is for, if fewer than the transmitter's antennas.
  Workers: threads that decode. The frames are the same for any number.
  Live: behind a radio, shed whole frames and count them, rather than fall behind.

  Ports
  rx: a stream for each antenna, at any scale.
  pdus: each packet whose FCS is good, without that FCS. Its metadata has start, mcs or
  legacy_mbps, short_guard, streams, snr_db, evm_db, carrier_offset_hz and clock_offset_ppm.
  frames: every frame whose header was good, with fcs_ok, aggregate, antennas and channel too.
  feedback: for UPIF Wi-Fi Transmitter, after each sounding frame of two streams or more.

file_format: 1
