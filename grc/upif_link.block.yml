id: upif_link
label: UPIF Link
category: '[UPIF]/1 Core'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
- id: tx
  label: Tx Antennas
  dtype: int
  default: '2'
- id: rx
  label: Rx Antennas
  dtype: int
  default: '2'
- id: qam
  label: QAM
  dtype: int
  default: '16'
  options: ['2', '4', '16', '64', '256', '1024', '4096']
- id: streams
  label: Streams
  dtype: raw
  default: 'None'
  hide: ${ 'part' if streams is None else 'none' }
- id: length
  label: Codeword Length
  dtype: raw
  default: 'None'
  hide: ${ 'part' if length is None else 'none' }
- id: pilots
  label: Pilots (need Estimator)
  dtype: int
  default: '0'
  hide: ${ 'none' if pilots else 'part' }
- id: sounding
  label: Sounding
  dtype: int
  default: '0'
  hide: ${ 'none' if sounding else 'part' }
- id: subcarriers
  label: Subcarriers
  dtype: raw
  default: 'None'
  hide: ${ 'part' if subcarriers is None else 'none' }
- id: batch_tags
  label: Batch Tags
  dtype: raw
  default: 'None'
  options: ['None', 'True', 'False']
  option_labels: [Between UPIF blocks, Also through stock blocks, Never]
  hide: ${ 'part' if batch_tags is None else 'none' }

# A stand-in with the attributes of gr_upif.Link. It lets Companion check port sizes and generate
# code even if its own Python cannot import the package.
value: >-
  ${ type('Link', (), dict(
  tx=tx, rx=rx, qam=qam, pilots=pilots, sounding=sounding,
  subcarriers=subcarriers, batch_tags=batch_tags,
  streams=int(streams or min(tx, rx)),
  length=int(length or streams or min(tx, rx)),
  bits_per_symbol=int(qam).bit_length() - 1,
  symbols=property(lambda link: link.streams * link.length),
  bits=property(lambda link: link.symbols * link.bits_per_symbol),
  uses=property(lambda link: link.sounding + link.pilots + link.length),
  __str__=lambda link: f'{link.tx}×{link.rx}, {link.qam}-QAM'))() }

templates:
  imports: import gr_upif.gnuradio as upif
  # No keywords: Companion would take them for variables that this one depends on.
  var_make: >-
    self.${id} = ${id} =
    upif.Link(${tx}, ${rx}, ${qam}, ${streams}, ${length}, ${pilots}, ${sounding},
    ${subcarriers}, ${batch_tags})

documentation: |-
  Holds the dimensions that all blocks of a link share. They look for the ID upif_link_0 unless
  told another.

  Parameters
  Tx Antennas, Rx Antennas: 1 to 64.
  QAM: points of the square, Gray-labelled constellation, or 2 for BPSK.
  Streams: symbols in each channel use, 1 to 8. None is the smaller number of antennas.
  Codeword Length: channel uses in a codeword, 1 to 1024. None is the number of streams.
  Pilots (need Estimator): precoded channel uses ahead of each codeword: 0, or more than the
    streams. Put UPIF Channel Estimator ahead of the receiver, or their IO sizes do not match.
  Sounding: unprecoded channel uses ahead of those, for feedback. 0, or at least Tx Antennas.
  Subcarriers: over OFDM, the data subcarriers that codewords take in turn. Feedback is then for
    groups of them.
  Batch Tags: tags travel in batches between UPIF blocks, which is far faster where the channel
    changes often. Batch through stock blocks too only if they neither read tags nor drop items.

  Stock blocks can use the sizes of one codeword: upif_link_0.bits, upif_link_0.symbols and
  upif_link_0.uses, which counts sounding and pilots too.

file_format: 1
