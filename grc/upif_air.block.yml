id: upif_air
label: UPIF Air
category: '[UPIF]/5 OFDM and Wi-Fi'
flags: [python]

parameters:
- id: tx
  label: Transmit Antennas
  dtype: int
  default: '2'
- id: rx
  label: Receive Antennas
  dtype: int
  default: '2'
- id: channel
  label: Channel
  dtype: raw
  default: "'tdl-a'"
  options: ["'tdl-a'", "'tdl-b'", "'tdl-c'", "'tdl-d'", "'tdl-e'", "'flat'", "'cable'"]
  option_labels: [TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, Flat fading, Cable]
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '30.0'
- id: delay_spread_ns
  label: Delay Spread (ns)
  dtype: real
  default: '50.0'
  hide: ${ 'none' if str(channel).startswith('tdl') else 'part' }
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '0.0'
  hide: ${ 'none' if doppler_hz else 'part' }
- id: carrier_offset_hz
  label: CFO (Hz)
  dtype: real
  default: '0.0'
  hide: ${ 'none' if carrier_offset_hz else 'part' }
- id: clock_ppm
  label: SFO (ppm)
  dtype: real
  default: '0.0'
  hide: ${ 'none' if clock_ppm else 'part' }
- id: dc_db
  label: DC (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if dc_db is None else 'none' }
- id: evm_db
  label: Distortion (dB)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if evm_db is None else 'none' }
- id: renew
  label: Renew
  dtype: bool
  default: 'False'
  hide: ${ 'none' if renew else 'part' }
- id: amplitude
  label: Amplitude
  dtype: raw
  default: 'None'
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
  hide: ${ 'part' if seed is None else 'none' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '20000000.0'
  hide: part
- id: k_factor
  label: Rician K
  category: Fading
  dtype: real
  default: '0.0'
  hide: ${ 'part' if k_factor == 0.0 else 'none' }
- id: direct_path
  label: Direct Path
  category: Fading
  dtype: enum
  default: "'ones'"
  options: ["'ones'", "'random-angles'", "'random-phases'"]
  option_labels: [All ones, Random angles, Random phases]
  hide: part
- id: tx_correlation
  label: Tx Correlation
  category: Fading
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if tx_correlation == 0.0 else 'none' }
- id: rx_correlation
  label: Rx Correlation
  category: Fading
  dtype: raw
  default: '0.0'
  hide: ${ 'part' if rx_correlation == 0.0 else 'none' }
- id: user_power_db
  label: User Powers (dB)
  category: Fading
  dtype: raw
  default: 'None'
  hide: ${ 'part' if user_power_db == None else 'none' }
- id: antenna_cfo_hz
  label: Antenna CFO (Hz)
  category: Faults
  dtype: real
  default: '0.0'
  hide: ${ 'part' if antenna_cfo_hz == 0.0 else 'none' }
- id: phase_noise_hz
  label: Phase Noise (Hz)
  category: Faults
  dtype: real
  default: '0.0'
  hide: ${ 'part' if phase_noise_hz == 0.0 else 'none' }
- id: spur_db
  label: Spur (dB)
  category: Faults
  dtype: raw
  default: 'None'
  hide: ${ 'part' if spur_db == None else 'none' }
- id: spur_hz
  label: Spur Frequency
  category: Faults
  dtype: real
  default: '3300000.0'
  hide: ${ 'part' if spur_hz == 3300000.0 else 'none' }
- id: interferer_db
  label: Interferer (dB)
  category: Faults
  dtype: raw
  default: 'None'
  hide: ${ 'part' if interferer_db == None else 'none' }
- id: interferer_hz
  label: Interferer Frequency
  category: Faults
  dtype: real
  default: '4000000.0'
  hide: ${ 'part' if interferer_hz == 4000000.0 else 'none' }
- id: interferer_width_hz
  label: Interferer Width
  category: Faults
  dtype: real
  default: '1000000.0'
  hide: ${ 'part' if interferer_width_hz == 1000000.0 else 'none' }
- id: agc_step_db
  label: AGC Step (dB)
  category: Faults
  dtype: real
  default: '0.0'
  hide: ${ 'part' if agc_step_db == 0.0 else 'none' }
- id: agc_sample
  label: AGC Sample
  category: Faults
  dtype: int
  default: '56'
  hide: ${ 'part' if agc_sample == 56 else 'none' }
- id: iq_image_db
  label: I/Q Image (dB)
  category: Faults
  dtype: raw
  default: 'None'
  hide: ${ 'part' if iq_image_db == None else 'none' }
- id: clip_db
  label: Clipping (dB)
  category: Faults
  dtype: raw
  default: 'None'
  hide: ${ 'part' if clip_db == None else 'none' }

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ tx }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ rx }

templates:
  imports: import gr_upif.gnuradio as upif
  make: >-
    upif.Air(tx=${tx}, rx=${rx}, channel=${channel}, snr_db=${snr_db},
    delay_spread_ns=${delay_spread_ns}, doppler_hz=${doppler_hz},
    carrier_offset_hz=${carrier_offset_hz}, clock_ppm=${clock_ppm}, dc_db=${dc_db},
    evm_db=${evm_db}, renew=${renew}, amplitude=${amplitude}, seed=${seed},
    sample_rate=${sample_rate},
    k_factor=${k_factor},
    direct_path=${direct_path},
    tx_correlation=${tx_correlation},
    rx_correlation=${rx_correlation},
    user_power_db=${user_power_db},
    antenna_cfo_hz=${antenna_cfo_hz},
    phase_noise_hz=${phase_noise_hz},
    spur_db=${spur_db},
    spur_hz=${spur_hz},
    interferer_db=${interferer_db},
    interferer_hz=${interferer_hz},
    interferer_width_hz=${interferer_width_hz},
    agc_step_db=${agc_step_db},
    agc_sample=${agc_sample},
    iq_image_db=${iq_image_db},
    clip_db=${clip_db})
  callbacks:
  - set_snr_db(${snr_db})
  - set_carrier_offset_hz(${carrier_offset_hz})
  - set_doppler_hz(${doppler_hz})

documentation: |-
  The channel emulator: multipath, CFO, SFO, a radio's faults and noise. Levels in dB are against
  an antenna's signal, averaged over the fading, and None switches one off.

  Parameters
  Transmit Antennas, Receive Antennas: 1 to 8.
  Channel: or type a power delay profile as rows of ns and dB, or an array of measured channels as
    (count, subcarriers, rx, tx).
  SNR: against the noise in the whole band. Live.
  Delay Spread (ns): RMS, of a TDL profile.
  Doppler (Hz): the largest shift, of a fading channel. Live, with a new channel at each change.
  CFO (Hz): how far the transmitter's carrier is above the receiver's. Live.
  SFO (ppm): how fast the transmitter's sample clock runs.
  DC, Distortion: the receiver's and the transmitter's, such as -30.
  Renew: a new channel for each burst that follows a silence.
  Amplitude: the transmitter's RMS over all antennas while it sends, which sets the noise.
  None is the 0.2 of our transmitter blocks, and refuses a signal that starts at another.
  Seed: an integer, 0 too, repeats a run. None draws fresh numbers.
  Sample Rate: 100e3 to 250e6.
  Rician K, Direct Path, Tx Correlation, Rx Correlation, User Powers: as in UPIF Channel State.
  Antenna CFO (Hz): each receive antenna's over that of the one before.
  Phase Noise (Hz): the carrier's 3 dB linewidth.
  Spur, Spur Frequency: a steady carrier, and its offset in Hz.
  Interferer, Interferer Frequency, Interferer Width: Gaussian noise in a band, in Hz.
  AGC Step, AGC Sample: how far the gain falls in each burst, and at which of its samples.
  I/Q Image: of the receiver's I/Q imbalance, such as -25.
  Clipping: where I and Q clip, above the signal's RMS in each.

  Ports
  tx, rx: a stream for each antenna. No tag crosses it.

file_format: 1
