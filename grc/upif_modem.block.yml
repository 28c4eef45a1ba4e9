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
- id: fft_size
  label: FFT Size
  dtype: int
  default: '64'
  options: ['64', '128', '256', '512', '1024']
  hide: ${ 'part' if fft_size == 64 else 'none' }
- id: cyclic_prefix
  label: Cyclic Prefix
  dtype: raw
  default: 'None'
  hide: ${ 'part' if cyclic_prefix is None else 'none' }
- id: feedback
  label: Feedback
  dtype: bool
  default: 'True'
- id: one_way
  label: One Way
  dtype: bool
  default: 'False'
  hide: ${ 'none' if one_way else 'part' }
- id: rate
  label: Fixed Rate
  dtype: raw
  default: 'None'
  hide: ${ 'part' if rate is None else 'none' }
- id: queue_size
  label: Queue Size
  dtype: int
  default: '256'
  hide: part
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
- ${ sample_rate >= 1000 }
- ${ fft_size in (64, 128, 256, 512, 1024) }
- ${ cyclic_prefix is None or 4 <= cyclic_prefix <= fft_size // 2 }
- ${ rate is None or len(rate) == 3 and 1 <= rate[0] <= antennas }
- ${ 1 <= queue_size <= 100000 }
- ${ 0.001 <= timeout <= 1e6 }
- ${ 1 <= workers <= 64 }
- ${ 0 <= lead <= 10 }

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.Modem(antennas=${antennas}, sample_rate=${sample_rate}, fft_size=${fft_size},
    cyclic_prefix=${cyclic_prefix}, feedback=${feedback}, one_way=${one_way}, rate=${rate},
    queue_size=${queue_size}, timeout=${timeout}, workers=${workers}, amplitude=${amplitude},
    lead=${lead}, timed=${timed})
  callbacks:
  - set_feedback(${feedback})

documentation: |-
  One end of a full-duplex packet link on UPIF and LDPC, with ARQ and rate adaptation.
  It has no encryption or authentication. A Function Probe can call statistics.

  Parameters
  Antennas: 1 to 4. The peer may have a different number.
  Sample Rate: in Hz. This alone must be the same at both ends.
  FFT Size, Cyclic Prefix: of this end's bursts. None is a quarter of the FFT size.
  Feedback: give and take precoders and integer matrices. Live.
  One Way: send each packet once, with no reverse link. Connect a Null Source to rx.
  Fixed Rate: such as (2, 64, '5/6'), for streams, QAM and code rate. None adapts.
  Queue Size: PDUs beyond this many waiting are dropped and counted.
  Timeout (s): without any acknowledgement, after which packets are given up.
  Workers: threads that decode.
  Amplitude: the RMS over all antennas. 0.2 keeps the peaks within ±1.
  Lead (s): how far tx may run ahead of rx. It must cover the delay to and from the radio.
  Timed: bursts alone, with UHD's tags, timed by rx's rx_time. Otherwise tx is continuous.

  Ports
  rx, tx: a stream for each antenna. The received samples are the modem's clock.
  pdus: packets to send, of up to 9,000 bytes.
  async_msgs: from a USRP Sink, to count late bursts.
  packets: the peer's, each once and in order.
  symbols: equalised symbols ten times a second, for a Constellation Sink that takes messages.

file_format: 1
