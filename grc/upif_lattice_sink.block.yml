id: upif_lattice_sink
label: UPIF Lattice Sink
category: '[UPIF]/6 Tools'
flags: [python, need_qt_gui]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: successive
  label: Successive
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: hold
  label: Hold (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if hold else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.length }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    <% win = 'self._%s_win' % id %>\
    upif.LatticeSink(${link}, successive=${successive}, hold=${hold})
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Shows integer forcing on a link of two streams: the received points of the I rail, the lattice,
  and the decision regions of MMSE and of integer forcing, with A and each layer's SNR. Beside
  them it simulates the error rates of MMSE, integer forcing and ML on the channel in force.

  Parameters
  Link: the ID of a UPIF Link block.
  Successive: as in UPIF IF Receiver. Without it, the regions are the paper's parallelograms.
  Hold (s): in fast fading, how long one channel's picture stays. 0 follows each channel.
  GUI Hint: its place in the window, as for the stock QT GUI blocks.

  Ports
  rx: what the receiver gets.

  Tags
  Reads effective_channel and noise_variance.

file_format: 1
