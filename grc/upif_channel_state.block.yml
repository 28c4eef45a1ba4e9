id: upif_channel_state
label: UPIF Channel State
category: '[UPIF]/1 Core'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: source
  label: Source
  dtype: enum
  default: fading
  options: [fading, file, matrices]
  option_labels: [Random fading, File, Matrices]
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
- id: k_factor
  label: Rician K
  dtype: real
  default: '0.0'
  hide: ${ 'part' if source == 'fading' else 'all' }
- id: tx_correlation
  label: Tx Correlation
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if source == 'fading' else 'all' }
- id: rx_correlation
  label: Rx Correlation
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if source == 'fading' else 'all' }
- id: time_correlation
  label: Time Correlation
  dtype: real
  default: '0.0'
  hide: ${ 'part' if source == 'fading' else 'all' }
- id: direct_path
  label: Direct Path
  dtype: enum
  default: "'ones'"
  options: ["'ones'", "'random-angles'", "'random-phases'"]
  option_labels: [All ones, Random angles, Random phases]
  hide: ${ 'part' if source == 'fading' else 'all' }
- id: user_power_db
  label: User Powers (dB)
  dtype: raw
  default: 'None'
  hide: part

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.streams * (link.pilots + link.length) }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.streams * (link.pilots + link.length) }

asserts:
- ${ source != 'file' or path != '' }
- ${ source != 'matrices' or channels is not None }

templates:
  imports: |-
    import gr_upif
    import gr_upif.gnuradio as upif
  make: |-
    upif.ChannelState(
        ${link},
        coherence=${coherence},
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
        k_factor=${k_factor},
        tx_correlation=${tx_correlation},
        rx_correlation=${rx_correlation},
        time_correlation=${time_correlation},
        direct_path=${direct_path},
    % endif
        user_power_db=${user_power_db},
    )
  callbacks:
  - set_coherence(${coherence})
  - set_channels(${channels if source == 'matrices' else None})

documentation: |-
  Chooses the channel H, and tags the codewords with it. Put it ahead of the precoder, since
  tags travel only downstream. UPIF SVD Channel applies H later.

  Parameters
  Link: the ID of a UPIF Link block.
  Source: random fading, a file or your own matrices.
  Coherence: codewords that share one channel. Live.
  Seed: an integer, 0 too, repeats a run. None draws fresh numbers.
  Matrices: an array (..., rx, tx), replayed in a loop, or your own model as a function. Live.
  File: a .npy, .npz, .mat, text or raw file of matrices, replayed in a loop. Set
    Variable in File, Axes, Real Columns or Raw Samples only if an error or a warning
    asks for it. Normalise scales the whole set to a mean |h|² of 1.
  Axes: a name for each axis of the file, as in n,rx,tx,n, with ri for re and im. Or where the
    matrix is: first as in MATLAB, or last as in NumPy.
  Rician K: the direct path's power over the scattered, not in dB. 0 is Rayleigh fading.
  Tx Correlation, Rx Correlation: a matrix, or r for R[i, j] = r^|i − j|.
  Time Correlation: of each channel with the one before.
  Direct Path: random angles are those of half-wavelength linear arrays, and keep its rank at 1.
    Random phases differ for each pair of antennas.
  User Powers: a gain for each transmit antenna, such as [0, -6], or None.

  Ports
  symbols: passed through unchanged.

  Tags
  Writes channel: H, flat by rows.

file_format: 1
