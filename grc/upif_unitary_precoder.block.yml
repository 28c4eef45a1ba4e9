id: upif_unitary_precoder
label: UPIF Unitary Precoder
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: precoder
  label: Precoder
  dtype: raw
  default: "'type2'"
  options: ["'none'", "'svd'", "'type1'", "'type2'", "'type2-iq'", "'xcode'", "'xprecoder'",
    "'codebook-1'", "'codebook-2'", "'codebook-3'", "'codebook-4'",
    "'codebook-5'", "'codebook-6'", "'codebook-7'", "'codebook-8'", "'nr-codebook'",
    "'alamouti'", "'golden'", "'perfect'"]
  option_labels: ['None (U = I)', 'SVD (P = I)', Type I, Type II, Type II across I/Q, X-code, X-precoder,
    1-bit codebook, 2-bit codebook, 3-bit codebook, 4-bit codebook,
    5-bit codebook, 6-bit codebook, 7-bit codebook, 8-bit codebook, 3GPP NR codebook,
    Alamouti, Golden code, Perfect code]
- id: es_n0_db
  label: Design Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'none' if receiver == 'soft-if' or str(precoder) == 'type1' else 'part' }
- id: receiver
  label: For Receiver
  dtype: raw
  default: "'if'"
  hide: ${ 'none' if receiver == 'soft-if' else 'part' }
- id: feedback
  label: H From
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Tags, Feedback messages]

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.streams * (link.pilots + link.length) }
- id: feedback
  domain: message
  optional: true
  hide: ${ not feedback }

outputs:
- label: tx
  domain: stream
  dtype: complex
  vlen: ${ link.tx * link.uses }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.UnitaryPrecoder(
        ${link},
        precoder=${precoder},
        es_n0_db=${es_n0_db},
        receiver=${receiver},
        feedback=${feedback},
    )
  callbacks:
  - set_precoder(${precoder})
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Sends U·X, with U = V·P for the channel H = W·Σ·Vʰ.

  Parameters
  Link: the ID of a UPIF Link block.
  Precoder: a choice, a variable that holds its name, or your own unitary matrix P. Live.
    Type II is a fixed rotation of full diversity. Type I is searched for each channel, and
    takes up to four streams. X-code and X-precoder rotate subchannels in pairs. The Golden
    code (two antennas) and the perfect codes (up to four) are space-time codes that need no H.
  Design Es/N0: Type I needs it, and so does pre-inversion by channel tags. Live.
  For Receiver: whose criterion picks from a codebook, such as 'if' or 'ml'. With 'soft-if' the
    block pre-inverts for UPIF Soft Receiver's method IF.
  H From: channel tags, or messages. Until the first message, V = I and A = I.

  Ports
  symbols: from UPIF QAM Mapper or UPIF Channel State.
  feedback: H, a codebook's index, or U and A under a number, as UPIF Channel Estimator publishes it.
    Several in one message are for as many groups of the link's subcarriers.
  tx: one codeword an item, with the antenna index running fastest.

  Tags
  Reads channel. Writes precoder: U, flat by rows. A space-time code also writes symbol_map.
  Pre-inversion writes integers: A, flat by rows. Feedback on a link with Subcarriers writes
  feedback_number, for UPIF OFDM Modulator's header.

file_format: 1
