id: upif_transmitter
label: UPIF Transmitter
category: '[UPIF]/2 Whole Links'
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
    "'alamouti'", "'golden'", "'perfect'", "'dmin'", "'e-dmin'", "'ycode'", "'yprecoder'",
    "'waterfilling'", "'mmse-loading'", "'rzf'", "'if-downlink'"]
  option_labels: ['None (U = I)', 'SVD (P = I)', Type I, Type II, Type II across I/Q, X-code, X-precoder,
    1-bit codebook, 2-bit codebook, 3-bit codebook, 4-bit codebook,
    5-bit codebook, 6-bit codebook, 7-bit codebook, 8-bit codebook, 3GPP NR codebook,
    Alamouti, Golden code, Perfect code, Real d-min, E-dmin, Y-code, Y-precoder,
    Water-filling, MMSE loading, Regularised ZF, IF downlink]
- id: fec
  label: Code
  dtype: raw
  default: 'None'
  options: ['None', "'lattice-1/2'", "'lattice-2/3'", "'lattice-3/4'", "'lattice-5/6'",
    "'conv-1/2'", "'conv-2/3'", "'conv-3/4'", "'conv-5/6'",
    "'ldpc-1/2'", "'ldpc-2/3'", "'ldpc-3/4'", "'ldpc-5/6'"]
  option_labels: [Uncoded, Lattice 1/2, Lattice 2/3, Lattice 3/4, Lattice 5/6,
    Convolutional 1/2, Convolutional 2/3, Convolutional 3/4, Convolutional 5/6,
    LDPC 1/2, LDPC 2/3, LDPC 3/4, LDPC 5/6]
- id: receiver
  label: For Receiver
  dtype: raw
  default: 'None'
  hide: ${ 'none' if receiver == 'soft-if' else 'part' }
- id: es_n0_db
  label: Design Es/N0 (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'none' if str(precoder) in ('type1', 'waterfilling', 'mmse-loading', 'rzf', 'if-downlink') else 'part' }
- id: source
  label: Channel H
  dtype: enum
  default: fading
  options: [fading, file, matrices]
  option_labels: [drawn here (Rayleigh), read here from a file, given here as matrices]
- id: coherence
  label: Coherence
  dtype: raw
  default: '100'
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
  hide: ${ 'none' if source == 'fading' else 'all' }
- id: channels
  label: Matrices
  dtype: raw
  default: 'None'
  hide: ${ 'none' if source == 'matrices' else 'all' }
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if source == 'file' else 'all' }
- id: variable
  label: Variable in File
  dtype: string
  default: ''
  hide: ${ 'part' if source == 'file' else 'all' }
- id: axis_names
  label: Axes
  dtype: string
  default: ''
  hide: ${ 'part' if source == 'file' else 'all' }
- id: columns
  label: Real Columns
  dtype: enum
  default: 'None'
  options: ['None', "'real'", "'pairs'", "'halves'"]
  option_labels: [Automatic, Real entries, Pairs of re and im, All re then all im]
  hide: ${ 'part' if source == 'file' else 'all' }
- id: raw
  label: Raw Samples
  dtype: enum
  default: 'None'
  options: ['None', "'complex64'", "'complex128'"]
  option_labels: ['No', complex64 (File Sink), complex128]
  hide: ${ 'part' if source == 'file' else 'all' }
- id: normalize
  label: Normalise
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if source == 'file' else 'all' }

inputs:
- label: bytes
  domain: stream
  dtype: byte

outputs:
- label: tx
  domain: stream
  dtype: complex
  vlen: ${ link.tx * link.uses }

asserts:
- ${ source != 'file' or path != '' }
- ${ source != 'matrices' or channels is not None }

templates:
  imports: |-
    import gr_upif
    import gr_upif.gnuradio as upif
  make: |-
    upif.Transmitter(
        ${link},
        precoder=${precoder},
        es_n0_db=${es_n0_db},
        coherence=${coherence},
        fec=${fec},
        receiver=${receiver},
    % if source == 'file':
        channels=gr_upif.read_channels(
            ${path},
            ${link},
            variable=${variable} or None,
            axes=${axis_names} or None,
            columns=${columns},
            raw=${raw},
            normalize=${normalize},
        ),
    % elif source == 'matrices':
        channels=${channels},
    % else:
        seed=${seed},
    % endif
    )
  callbacks:
  - set_precoder(${precoder})
  - set_es_n0_db(${es_n0_db})
  - set_coherence(${coherence})

documentation: |-
  Maps bytes to QAM, chooses the channel H, and precodes for it.

  H is chosen here because the precoder needs it and tags travel only downstream. UPIF Channel
  then applies it.

  Parameters
  Link: the ID of a UPIF Link block.
  Precoder: a choice, a variable that holds its name, or your own matrix P or function. Live.
    Type II is a fixed rotation of full diversity. Type I is searched for each channel, and
    takes up to four streams. X-code and X-precoder rotate subchannels in pairs. The Golden
    and perfect codes need no H. Those that follow them are UPIF Power Precoder's.
  For Receiver: a codebook picks by it, and 'soft-if' needs its symbols pre-inverted. None is
    the usual one for the code.
  Code: forward error correction. Give UPIF Receiver the same. A codeword is 300 channel uses,
    unless the link has a length.
  Design Es/N0: Type I, Water-filling, MMSE loading and Regularised ZF need it. Live.
  Channel H: Rayleigh fading, a file or your own matrices.
  Coherence: codewords that share one channel. Live.
  Seed: an integer, 0 too, repeats a run. None draws fresh numbers.
  Matrices: an array (..., rx, tx), replayed in a loop.
  File: a .npy, .npz, .mat, text or raw file of matrices, replayed in a loop. Set
    Variable in File, Axes, Real Columns or Raw Samples only if an error or a warning
    asks for it. Normalise scales the whole set to a mean |h|² of 1.
  Axes: a name for each axis of the file, as in n,rx,tx,n, with ri for re and im. Or where the
    matrix is: first as in MATLAB, or last as in NumPy.

  Ports
  bytes: any number of bytes. They wait until they fill a codeword, or the input ends.
  tx: one codeword an item, with the antenna index running fastest.

  Tags
  Writes channel and precoder. Writes padding_bits and tag_places, from which UPIF Receiver
  restores the stream's exact length and the places of other tags.

file_format: 1
