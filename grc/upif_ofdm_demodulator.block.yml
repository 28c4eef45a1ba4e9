id: upif_ofdm_demodulator
label: UPIF OFDM Demodulator
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: max_lost
  label: Most Lost
  dtype: int
  default: '1000'
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '20000000.0'

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ link.rx }

outputs:
- label: items
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.OfdmDemodulator(${link}, max_lost=${max_lost}, sample_rate=${sample_rate})

documentation: |-
  Finds UPIF OFDM Modulator's bursts in raw samples, and takes out timing, DC and the
  carrier's and clock's offsets. Items of zeros take the place of a burst that was missed.

  Parameters
  Link: the ID of a UPIF Link block, the same as the modulator's.
  Most Lost: the most bursts in a row that zeros replace. After a longer gap, or a sender's
    restart, a warning gives the place and the stream carries on from the burst in hand.
  Sample Rate: in Hz. The CFO may be 300 kHz, or 1/32 of this if that is more.

  Ports
  rx: a stream for each antenna, at any scale.
  items: for UPIF Channel Estimator. Each has met a flat channel.

  Tags
  Writes a burst's number on its first item, as burst or, if it was missed, as lost_burst.
  On a link with Subcarriers it also writes subcarriers and feedback_number, for the estimator.

file_format: 1
