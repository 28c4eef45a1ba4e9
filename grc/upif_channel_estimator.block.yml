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
  hide: ${ 'none' if precoder is not None else 'all' if codebook is None else 'part' }
- id: reduction
  label: Reduction
  dtype: raw
  default: "'lll'"
  hide: ${ 'all' if precoder is None else 'part' }
- id: groups
  label: Subcarrier Groups
  dtype: int
  default: '0'
  hide: ${ 'none' if groups else 'part' }
- id: precoder
  label: Transmitter's Precoder
  dtype: raw
  default: 'None'
  hide: ${ 'part' if precoder is None else 'none' }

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
        reduction=${reduction},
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
  Choose For: the receiver that follows, such as 'if' or 'ml', whose criterion picks that index.
    For 'soft-if', or your own function that takes integers, A is chosen too.
  Reduction: how A is chosen: 'lll', 'hkz', 'minkowski' or your own function.
  Subcarrier Groups: over OFDM, send one message a frame, with a value for each of this
    many groups of the link's Subcarriers (52 if it names none). 0 makes each subcarrier a group
    or, if the link names none, gives each item a message.
  Transmitter's Precoder: such as 'type2'. On a link with Sounding and Subcarriers, the estimator
    then chooses U and A itself, and feeds them back under a number. A space-time code or Y-code,
    such as 'golden', must be named wherever no tag comes from the transmitter.

  Ports
  rx in: sounding, pilots and codeword.
  rx out: the codeword alone.
  feedback: H, an index, or U and A, for UPIF Unitary Precoder, if the link has sounding.

  Tags
  Writes effective_channel and noise_variance on every item, and if asked noise_covariance,
  symbol_map and integers. It reads feedback_number, and smooths across the tagged subcarriers.

file_format: 1
