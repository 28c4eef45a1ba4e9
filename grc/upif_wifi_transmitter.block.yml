id: upif_wifi_transmitter
label: UPIF Wi-Fi Transmitter
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: mcs
  label: MCS
  dtype: int
  default: '11'
- id: short_guard
  label: Short Guard
  dtype: bool
  default: 'False'
  hide: ${ 'none' if short_guard else 'part' }
- id: ldpc
  label: LDPC
  dtype: bool
  default: 'False'
  hide: ${ 'none' if ldpc else 'part' }
- id: steering
  label: Spatial Mapping
  dtype: raw
  default: 'None'
  hide: ${ 'part' if steering is None else 'none' }
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.2'
  hide: part
- id: gap
  label: Gap
  dtype: int
  default: '1000'
  hide: part
- id: clock
  label: Clock
  dtype: raw
  default: 'None'
  hide: part
- id: precoder
  label: Precoder
  dtype: raw
  default: 'None'
  hide: ${ 'part' if precoder is None else 'none' }
- id: es_n0_db
  label: Design Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'all' if precoder is None else 'part' }
- id: feedback
  label: Feedback
  dtype: raw
  default: 'None'
  hide: ${ 'all' if precoder is None else 'part' }
- id: rx
  label: Receive Antennas
  dtype: raw
  default: 'None'
  hide: ${ 'all' if precoder is None else 'part' }
- id: sounding
  label: Sounding
  dtype: int
  default: '10'
  hide: ${ 'all' if precoder is None else 'part' }

inputs:
- id: pdus
  domain: message
  optional: true
- id: feedback
  domain: message
  optional: true
  hide: ${ precoder is None }
- id: async_msgs
  domain: message
  optional: true
  hide: ${ clock is None }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.WifiTransmitter(antennas=${antennas}, mcs=${mcs}, short_guard=${short_guard},
    steering=${steering}, amplitude=${amplitude}, gap=${gap}, clock=${clock},
    precoder=${precoder}, es_n0_db=${es_n0_db}, feedback=${feedback}, rx=${rx},
    sounding=${sounding}, ldpc=${ldpc})
  callbacks:
  - set_mcs(${mcs})
  - set_steering(${steering})
  - set_feedback(${feedback})
  - set_amplitude(${amplitude})

documentation: |-
  Sends each PDU as an 802.11n frame at 20 MS/s, and adds its FCS.

  Parameters
  Antennas: 1 to 4.
  MCS: 0 to 31, with MCS // 8 + 1 streams. Live.
  Short Guard: a guard interval of 400 ns, not 800.
  LDPC: that code in place of the convolutional one. The receiver needs no setting.
  Spatial Mapping: an (antennas, streams) matrix, or one for each of 56 subcarriers. With None each
  stream has an antenna of its own, and any others are silent. Live.
  Amplitude: the RMS over all antennas. 0.2 keeps the peaks within ±1. Live.
  Gap: zeros after each frame.
  Clock: a function that gives the radio's time in seconds, such as
  lambda: self.usrp.get_time_now().get_real_secs(). Bursts then go back to back, or 50 ms ahead
  after a pause.
  Precoder: in its place, a name such as 'type2' or 'codebook-2', which beamforms by feedback.
  Design Es/N0: for a precoder that needs one.
  Feedback: a channel (rx, tx), or a message, to beamform by until another comes. Live.
  Receive Antennas: the receiver's, if they are not as many as the transmitter's.
  Sounding: every so many frames, one goes with a stream on each antenna, for the
  receiver to answer. So do all until there is feedback. 0 is never.

  Ports
  feedback: from UPIF Wi-Fi Receiver or UPIF Channel Estimator. A malformed message is ignored.
  pdus: MAC frames, or any bytes. One that is too long is counted and left out. So is one
  that comes while 8,192 others wait.
  async_msgs: from a USRP Sink, to count its reports of late bursts.
  tx: a stream for each antenna, with samples only while there is something to send.

  Tags
  Writes tx_sob and packet_len on a burst's first sample and tx_eob on its last, as a USRP Sink
  expects, and tx_time if the PDU's metadata or the Clock gives one. Give the sink the TSB tag
  name packet_len.

file_format: 1
