id: upif_modem
label: UPIF Modem
category: '[UPIF]/2 Whole Links'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '2000000.0'
- id: key
  label: Key File
  dtype: raw
  default: 'None'
  hide: ${ 'part' if key is None else 'none' }
- id: fft_size
  label: FFT Size
  dtype: raw
  default: 'None'
  options: ['None', '64', '128', '256', '512', '1024']
  option_labels: [Automatic, '64', '128', '256', '512', '1024']
  hide: ${ 'part' if fft_size is None else 'none' }
- id: cyclic_prefix
  label: Cyclic Prefix
  dtype: raw
  default: 'None'
  hide: ${ 'part' if cyclic_prefix is None else 'none' }
- id: feedback
  label: Feedback
  dtype: bool
  default: 'True'
- id: precoder
  label: Precoder
  dtype: raw
  default: "'type2'"
  hide: ${ 'part' if precoder == 'type2' else 'none' }
- id: receiver
  label: Receiver
  dtype: raw
  default: "'soft-if'"
  hide: ${ 'part' if receiver == 'soft-if' else 'none' }
- id: reduction
  label: Reduction
  dtype: raw
  default: "'lll'"
  hide: ${ 'part' if reduction == 'lll' else 'none' }
- id: one_way
  label: One Way
  dtype: bool
  default: 'False'
  hide: ${ 'none' if one_way else 'part' }
- id: peer_only
  label: Peer Only
  dtype: bool
  default: 'False'
  hide: ${ 'part' if not peer_only else 'none' }
- id: rate
  label: Fixed Rate
  dtype: raw
  default: 'None'
  hide: ${ 'part' if rate is None else 'none' }
- id: queue_size
  label: Queue Size
  dtype: int
  default: '8192'
  hide: part
- id: max_wait
  label: Max Wait (s)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if max_wait is None else 'none' }
- id: timeout
  label: Timeout (s)
  dtype: real
  default: '10.0'
  hide: part
- id: workers
  label: Workers
  dtype: int
  default: '1'
  hide: ${ 'part' if workers == 1 else 'none' }
- id: amplitude
  label: Amplitude
  dtype: real
  default: '0.2'
  hide: part
- id: lead
  label: Lead (s)
  dtype: real
  default: '0.02'
  hide: part
- id: timed
  label: Timed
  dtype: bool
  default: 'False'
  hide: ${ 'none' if timed else 'part' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: pdus
  domain: message
  optional: true
- id: async_msgs
  domain: message
  optional: true
  hide: ${ not timed }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: packets
  domain: message
  optional: true
- id: symbols
  domain: message
  optional: true

asserts:
- ${ 1 <= antennas <= 4 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.Modem(antennas=${antennas}, sample_rate=${sample_rate}, key=${key}, fft_size=${fft_size},
    cyclic_prefix=${cyclic_prefix}, feedback=${feedback}, precoder=${precoder},
    receiver=${receiver}, reduction=${reduction}, one_way=${one_way}, peer_only=${peer_only},
    rate=${rate}, queue_size=${queue_size}, max_wait=${max_wait}, timeout=${timeout},
    workers=${workers}, amplitude=${amplitude}, lead=${lead}, timed=${timed})
  callbacks:
  - set_feedback(${feedback})

documentation: |-
  One end of a full-duplex packet link on UPIF and LDPC, with ARQ and rate adaptation.
  Losses and faults are logged. A Function Probe can call statistics.

  Parameters
  Antennas: 1 to 4. The peer may have a different number.
  Sample Rate: in Hz. This and the key must be the same at both ends.
  Key File: the name of the link's secret. None is ~/.config/gr-upif/link.key, made if need be.
    False is an open link, which anyone can read and forge.
  FFT Size, Cyclic Prefix: of this end's bursts. By default they follow the channel.
  Feedback: give and take precoders and integer matrices. Live.
  Precoder, Receiver, Reduction: what this end asks for and detects with, by name or as a function.
  One Way: send each packet once, with no reverse link. Connect a Null Source to rx.
  Peer Only: deliver no one-way bursts. Set it ahead of a TUN interface.
  Fixed Rate: such as (2, 64, '5/6'), for streams, QAM and code rate. None adapts.
  Queue Size: PDUs beyond this many waiting are dropped, counted and logged.
  Max Wait (s): after which a PDU that still waits is dropped. 0.08 suits IP traffic.
  Timeout (s): without any acknowledgement, after which packets are given up.
  Workers: threads that decode.
  Amplitude: the RMS over all antennas. 0.2 keeps the peaks within ±1.
  Lead (s): how far tx may run ahead of rx. It must cover the delay to and from the radio.
  Timed: bursts alone, with UHD's tags, timed by rx's rx_time. Otherwise tx is continuous.

  Ports
  rx, tx: a stream for each antenna. The received samples are the modem's clock.
  pdus: packets to send, of up to 9,000 bytes.
  async_msgs: from a USRP Sink, to count late bursts and underruns.
  packets: the peer's, each once and in order. A slow block here makes the peer wait.
  symbols: equalised symbols ten times a second, for a Constellation Sink that takes messages.

file_format: 1
