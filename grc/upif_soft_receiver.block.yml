id: upif_soft_receiver
label: UPIF Soft Receiver
category: '[UPIF]/4 Receive'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: method
  label: Method
  dtype: enum
  default: exact
  options: [exact, fast, mmse, if]
  option_labels: [Exact, Fast, MMSE, IF (pre-inverted)]
- id: es_n0_db
  label: Assumed Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if es_n0_db is None else 'none' }
- id: clip
  label: Clip
  dtype: real
  default: '100.0'
- id: budget
  label: Search Budget
  dtype: int
  default: '100000'
  hide: ${ 'part' if method == 'exact' else 'all' }
- id: labels
  label: Labels
  dtype: raw
  default: 'None'
  hide: ${ 'part' if labels is None else 'none' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

outputs:
- label: llr
  domain: stream
  dtype: float
  vlen: ${ link.bits }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.SoftReceiver(${link}, es_n0_db=${es_n0_db}, clip=${clip}, budget=${budget},
        method='${method}', labels=${labels})
  callbacks:
  - set_es_n0_db(${es_n0_db})

documentation: |-
  Gives each bit's max-log LLR, positive for a 1, as GNU Radio's decoders take it.

  Parameters
  Link: the ID of a UPIF Link block.
  Method: Exact searches all points. Fast has a fixed cost, is exact for one or two streams, and
    is the one for a live link. MMSE filters, and takes the other streams for noise. IF is
    pre-inverted integer forcing: give the precoder block the receiver 'soft-if'.
  Assumed Es/N0: used only until a noise_variance tag arrives. Live.
  Clip: the largest magnitude. A lower one shortens the exact searches.
  Search Budget: the most tree nodes for one exact search. A codeword that uses them up gets the
    best point found, and a search_exhausted tag.
  Labels: None for 802.11's labelling, or the points in label order, at any scale. For a
    Constellation Object, type its ID. Symbols keep unit mean energy.

  Ports
  rx: one codeword an item, without pilots.
  llr: one float a bit. FEC Extended Decoder's convolutional code saturates at ±2.7, so
    scale the LLRs by about 0.25 first.

  Tags
  Reads effective_channel, noise_variance and, for IF, integers.
  Writes search_exhausted.

file_format: 1
