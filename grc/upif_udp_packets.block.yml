id: upif_udp_packets
label: UPIF UDP Packets
category: '[UPIF]/6 Tools'
flags: [python]

parameters:
- id: listen
  label: Listen
  dtype: int
  default: '5710'
- id: deliver
  label: Deliver
  dtype: int
  default: '5711'
- id: host
  label: Host
  dtype: string
  default: 127.0.0.1
  hide: part

inputs:
- id: packets
  domain: message
  optional: true

outputs:
- id: pdus
  domain: message
  optional: true

templates:
  imports: import gr_upif.gnuradio as upif
  make: upif.UdpPackets(listen=${listen}, deliver=${deliver}, host=${host})

documentation: |-
  Datagrams to and from a UPIF Modem, as gr-upif link carries them.

  Parameters
  Listen: the UDP port that takes datagrams to send.
  Deliver: the UDP port that gets the peer's packets.
  Host: the address of both.

  Ports
  packets: from the modem. On Linux they wait while a reader on this machine is slow or missing.
  pdus: to the modem.

file_format: 1
