id: upif_packet_framer
label: UPIF Packet Framer
category: '[UPIF]/3 Transmit'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: fec
  label: Code
  dtype: raw
  default: 'None'

inputs:
- id: pdus
  domain: message
  optional: true

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: |-
    ${ link.bits if fec is None else fec.message_length(link.bits) if not isinstance(fec, str) else link.bits * int(fec[-3]) // int(fec[-1]) - 6 * ('conv' in fec) if 'lattice' not in fec else link.bits - 2 * link.streams * (link.length + 6 - link.length * int(fec[-3]) // int(fec[-1])) }

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.PacketFramer(${link}, fec=${fec})

documentation: |-
  Turns PDUs of any length into a link's messages, with a CRC. PDUs that wait together share
  frames, and a lone one goes out at once.

  Parameters
  Link: the ID of a UPIF Link block. A frame is an item for each of its Subcarriers, or 52 items.
  Code: the encoder's, such as 'ldpc-3/4', or None ahead of UPIF QAM Mapper.

  Ports
  pdus: bytes. Their metadata stays behind. Up to 64 MiB wait, and any more are dropped and counted.
  bits: for UPIF FEC Encoder.

file_format: 1
