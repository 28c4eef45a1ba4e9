id: upif_channel_estimator
label: UPIF Channel Estimator
category: '[UPIF]/4 Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: average
  label: Average
  dtype: int
  default: '1'
- id: mixes_iq
  label: Precoder Mixes I/Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if mixes_iq else 'part' }
- id: covariance
  label: Noise Covariance
  dtype: bool
  default: 'False'
  hide: part
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'False'
  hide: part
- id: codebook
  label: Codebook
  dtype: raw
  default: 'None'
  hide: part
- id: receiver
  label: Choose For
  dtype: raw
  default: "'if'"
  hide: ${ 'all' if codebook is None else 'part' }
- id: groups
  label: Subcarrier Groups
  dtype: int
  default: '0'
  hide: ${ 'none' if groups else 'part' }
- id: precoder
  label: Transmitter's Precoder
  dtype: raw
  default: 'None'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

outputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }
- id: feedback
  domain: message
  optional: true
  hide: ${ not link.sounding }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.ChannelEstimator(
        ${link},
        average=${average},
        mixes_iq=${mixes_iq},
        covariance=${covariance},
        remove_dc=${remove_dc},
        codebook=${codebook},
        receiver=${receiver},
        groups=${groups},
        precoder=${precoder},
    )

documentation: |-
  Strips the pilots, and estimates the channel and the noise from them. The link needs more
  pilots than streams; four a stream is a good start.

  Parameters
  Link: the ID of a UPIF Link block.
  Average: items to average over. It starts afresh when the channel changes.
  Precoder Mixes I/Q: set it for Type II across I/Q, which needs over two pilots a stream.
    It also undoes a receiver's I/Q imbalance.
  Noise Covariance: also estimate that, for UPIF Whitener. It needs streams + rx pilots.
  Remove DC: estimate and subtract each antenna's offset. It needs one more pilot.
  Codebook: such as 'codebook-2', or a stack of matrices. The feedback is then its best index.
  Choose For: the receiver whose criterion picks that index, such as 'if', 'ml' or 'mmse'.
  Subcarrier Groups: over OFDM, send one message a frame, with an H or an index for each of this
    many groups of the link's Subcarriers (52 if it names none). 0 makes each subcarrier a group
    or, if the link names none, gives each item a message.
  Transmitter's Precoder: over the air, where no tag comes from there, the name of its
    space-time code or Y-code, such as 'golden'.

  Ports
  rx in: sounding, pilots and codeword.
  rx out: the codeword alone.
  feedback: the estimate of H for UPIF Unitary Precoder, if the link has sounding.

  Tags
  Writes effective_channel and noise_variance on every item, and if asked noise_covariance and
  symbol_map.

file_format: 1
