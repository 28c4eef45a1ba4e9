id: upif_packet_deframer
label: UPIF Packet Deframer
category: '[UPIF]/4 Receive'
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
- label: bits
  domain: stream
  dtype: byte
  vlen: |-
    ${ link.bits if fec is None else fec.message_length(link.bits) if not isinstance(fec, str) else link.bits * int(fec[-3]) // int(fec[-1]) - 6 * ('conv' in fec) if 'lattice' not in fec else link.bits - 2 * link.streams * (link.length + 6 - link.length * int(fec[-3]) // int(fec[-1])) }

outputs:
- id: pdus
  domain: message
  optional: true

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.PacketDeframer(${link}, fec=${fec})

documentation: |-
  Undoes UPIF Packet Framer. A lost codeword or burst costs only the packets that have bytes in it.

  Parameters
  Link, Code: the framer's.

  Ports
  bits: from UPIF FEC Decoder.
  pdus: each packet whose CRC holds, in order.

file_format: 1
