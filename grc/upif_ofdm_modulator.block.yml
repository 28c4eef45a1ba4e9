id: upif_ofdm_modulator
label: UPIF OFDM Modulator
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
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
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '20000000.0'

inputs:
- label: items
  domain: stream
  dtype: complex
  vlen: ${ link.tx * link.uses }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ link.tx }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.OfdmModulator(
        ${link}, amplitude=${amplitude}, gap=${gap}, clock=${clock}, sample_rate=${sample_rate}
    )
  callbacks:
  - set_amplitude(${amplitude})

documentation: |-
  Sends items as OFDM bursts. Each of a burst's 52 items has a tone to itself.

  Parameters
  Link: the ID of a UPIF Link block, with up to 8 antennas at each end. Give it pilots.
  Amplitude: the RMS over all antennas. 0.2 keeps the peaks within ±1. Live.
  Gap: zeros after each burst.
  Clock: a function that gives the radio's time in seconds, such as
  lambda: self.usrp.get_time_now().get_real_secs(). A USRP needs it to start its channels together.
  Sample Rate: in Hz, for those times.

  Ports
  items: from UPIF Unitary Precoder. They wait until they fill a burst, or the stream ends.
  tx: a stream for each antenna.

  Tags
  Writes burst, its number, on a burst's first sample. For a USRP Sink it writes tx_sob and
  packet_len there, with tx_time if it has a Clock, and tx_eob on the last. Give the sink the
  TSB tag name packet_len. The precoder's feedback_number goes into the header. All tags from
  upstream end here.

file_format: 1
