id: onebit_channel_emulator
label: MIMO Channel Emulator
category: '[One-Bit MIMO]/Simulation'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: num_antennas
  label: Antennas
  dtype: int
  default: '32'
  hide: ${ 'all' if link or taps is not None else 'none' }
- id: num_users
  label: Users
  dtype: int
  default: '2'
  hide: ${ 'all' if link or taps is not None else 'none' }
- id: constellation
  label: Constellation
  dtype: raw
  default: '"16qam"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  hide: ${ 'all' if link or noise_by != 'ebn0_db' else 'none' }
- id: profile
  label: Profile
  dtype: raw
  default: '"eva"'
  options: ['"epa"', '"eva"', '"etu"', '"uniform"', '"flat"']
  option_labels: [EPA, EVA, ETU, Equal powers, Flat]
  hide: ${ 'all' if link or taps is not None else 'none' }
- id: num_taps
  label: Tap Count
  dtype: int
  default: '128'
  hide: ${ 'all' if link or taps is not None or sample_rate else 'none' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: ${ 'all' if link or taps is not None else 'none' if sample_rate else 'part' }
- id: taps
  label: Given Taps
  dtype: raw
  default: None
  hide: ${ 'all' if link else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'all' if link else 'part' }
- id: noise_by
  label: Noise By
  dtype: enum
  default: ebn0_db
  options: [ebn0_db, noise_variance]
  option_labels: [Eb/N0, Variance]
  hide: part
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: real
  default: '9'
  hide: ${ 'all' if noise_by != 'ebn0_db' else 'none' }
- id: noise_variance
  label: Noise Variance
  dtype: real
  default: '0.063'
  hide: ${ 'all' if noise_by == 'ebn0_db' else 'none' }
- id: coherence_time
  label: Coherence Time
  dtype: int
  default: '0'
- id: delay
  label: Delay
  dtype: int
  default: '0'
  hide: ${ 'none' if delay else 'part' }
- id: frequency_offset
  label: Frequency Offset
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency_offset else 'part' }
- id: antenna_gains_db
  label: Antenna Gains (dB)
  dtype: raw
  default: None
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else num_users if taps is None else len(taps[0]) }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ link.num_antennas if link else num_antennas if taps is None else len(taps) }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_antennas <= 4096 }
- ${ link or 1 <= num_users <= 64 }
- ${ noise_by != 'ebn0_db' or onebit.valid.constellation_with_bits(link.constellation if link else constellation) }
- ${ link or taps is None or onebit.valid.finite_taps_by_antenna_user_delay(taps) }
- ${ link or taps is not None or onebit.valid.profile(profile, None if sample_rate else num_taps, sample_rate or None) }
- ${ link or seed >= 0 }
- ${ -200 <= ebn0_db <= 200 }
- ${ 0 <= noise_variance <= 1e60 }
- ${ coherence_time >= 0 }
- ${ coherence_time == 0 or not ('taps' in link.emulator_options if link else taps is not None) }
- ${ 0 <= delay <= 2**20 }
- ${ -0.5 <= frequency_offset <= 0.5 }
- ${ antenna_gains_db is None or len(antenna_gains_db) == (link.num_antennas if link else num_antennas if taps is None else len(taps)) }

templates:
  imports: |-
    import numpy
    from gnuradio import onebit
  make: |-
    onebit.channel_emulator(
    % if link():
        **${link}.emulator_options,
    % else:
        ${num_antennas},
        ${num_users},
        constellation=${constellation},
        profile=${profile},
        ${f'sample_rate={sample_rate}' if sample_rate() else f'num_taps={num_taps}'},
        taps=${taps},
        seed=${seed},
    % endif
        ${noise_by}=${ebn0_db if noise_by == 'ebn0_db' else noise_variance},
        coherence_time=${coherence_time} or None,
        delay=${delay},
        frequency_offset=${frequency_offset},
        antenna_gains_db=${antenna_gains_db},
    )
  callbacks:
  - set_${noise_by}(${ebn0_db if noise_by == 'ebn0_db' else noise_variance})

documentation: |-
  A multipath MIMO channel with block fading and noise.

  Input: symbols, one item for all users.
  Output: unquantized samples, one item for all antennas. The first sample of each channel or noise level carries a "channel" tag, which the 1-Bit Equalizer obeys.

  Profile: EPA, EVA, ETU, equal powers, flat, a list of linear powers per tap, or ([delays in ns], [powers in dB]).
  Tap Count: the profile's last delay falls on the last tap. With a Sample Rate above 0, delays are rounded to samples instead.
  Given Taps: a complex (antennas, users, delays) array, such as numpy.load("taps.npy"), in place of Antennas, Users and Profile.
  Eb/N0, Noise Variance: may change while running. The variance is per complex sample.
  Coherence Time: samples between independent Rayleigh draws; 0 keeps the first.
  Delay: in samples.
  Frequency Offset: in cycles a sample.
  Antenna Gains: a list with a signal gain for each antenna, or None.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
