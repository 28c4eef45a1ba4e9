id: upif_whitener
label: UPIF Whitener
category: '[UPIF]/4 Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: evm_db
  label: Transmitter's EVM (dB)
  dtype: raw
  default: 'None'
- id: noise_covariance
  label: Assumed Noise
  dtype: raw
  default: 'None'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

outputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.Whitener(${link}, evm_db=${evm_db}, noise_covariance=${noise_covariance})
  callbacks:
  - set_evm_db(${evm_db})

documentation: |-
  Makes interference, unequal antenna noise and the transmitter's distortion into white noise, as
  every receiver assumes. Put it right before the receiver.

  Parameters
  Link: the ID of a UPIF Link block.
  Transmitter's EVM: its distortion against a symbol's energy, such as -25, or None. Live.
  Assumed Noise: an rx×rx covariance or a variance for each antenna, used in place of
    noise_variance tags until a noise_covariance tag arrives.

  Ports
  rx: one codeword an item, without pilots.

  Tags
  Reads noise_covariance or else noise_variance. Replaces effective_channel by the filtered one,
  and noise_variance by 1.

file_format: 1
