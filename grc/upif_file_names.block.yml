id: upif_file_names
label: UPIF File Names
category: '[UPIF]/6 Tools'
flags: [show_id, not_dsp, disable_bypass, python]

parameters:
- id: source
  label: Source
  dtype: file_open
  default: ''
- id: destination
  label: Destination
  dtype: file_save
  default: ''

# A stand-in, so that Companion need not import the package, nor find the files yet.
value: >-
  ${ type('FileNames', (), dict(
  source=source, destination=destination, size=1, __str__=lambda names: 'checked at start'))() }

templates:
  imports: import gr_upif.gnuradio as upif
  var_make: self.${id} = ${id} = upif.FileNames(${source}, ${destination})

documentation: |-
  Stops the flowgraph before any file is opened, if it would write over the file that it reads.

  Parameters
  Source: the file to read, which must exist and not be empty.
  Destination: the file to write.

  With the ID files, give File Source files.source and File Sink files.destination. After the
  run, files.compare() counts the bytes that arrived, and those that differ.

file_format: 1
