id: upif_receiver
label: UPIF Receiver
category: '[UPIF]/2 Whole Links'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: upif_link_0
- id: receiver
  label: Receiver
  dtype: raw
  default: 'None'
  options: ['None', "'if'", "'successive-if'", "'ml'", "'zf'", "'mmse'", "'mmse-sic'",
    "'soft'", "'soft-fast'", "'soft-mmse'", "'soft-if'", "'per-user'"]
  option_labels: [By the code, Integer forcing, Successive IF, Maximum likelihood, Zero forcing, MMSE,
    MMSE-SIC, Exact LLRs, Fast LLRs, Soft MMSE, Soft IF (pre-inverted), Per user]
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
- id: equalized
  label: Equalised Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if equalized or receiver not in ('ml', 'per-user') and fec is None else 'all' }
- id: mixes_iq
  label: Precoder Mixes I/Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if link.pilots else 'all' }
- id: precoder
  label: Transmitter's Precoder
  dtype: raw
  default: 'None'
  hide: ${ 'part' if link.pilots else 'all' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ link.rx * link.uses }

outputs:
- label: bytes
  domain: stream
  dtype: byte
- label: equalised
  domain: stream
  dtype: complex
  hide: ${ not equalized }

templates:
  imports: import gr_upif.gnuradio as upif
  make: |-
    upif.Receiver(
        ${link},
        receiver=${receiver},
        equalized=${equalized},
        mixes_iq=${mixes_iq},
        fec=${fec},
        precoder=${precoder},
    )

documentation: |-
  Decides each codeword, and gives back the bytes that went into UPIF Transmitter.

  Parameters
  Link: the ID of a UPIF Link block.
  Receiver: By the code is Exact LLRs under a convolutional or LDPC code, and else Successive IF.
    Integer forcing is the paper's. Successive IF errs less at about the same cost.
    Or type the name of your own function, as for UPIF Function Receiver.
  Code: the transmitter's. A lattice code takes either integer-forcing receiver, and a
    convolutional or LDPC one a soft receiver.
  Equalised Output: adds a port for a constellation sink. Not for maximum likelihood or a code.
  Precoder Mixes I/Q: on a link with pilots, set it for Type II across I/Q.
  Transmitter's Precoder: over the air, where no tag comes from there, the name of its
    space-time code or Y-code, such as 'golden'.

  Ports
  rx: from UPIF Channel.
  bytes: as many as were sent.
  equalised: a plain stream of symbols.

  Tags
  Reads effective_channel and noise_variance, or estimates them if the link has pilots.
  The link's own tags end here. Others come out once, on the bytes that they went in on.
  Writes failed on the first byte of each LDPC codeword whose checks fail.

file_format: 1
