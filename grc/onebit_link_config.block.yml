id: variable_onebit_link_config
label: Link Configuration
category: '[One-Bit MIMO]/Simulation'
flags: [show_id, python]

parameters:
- id: num_antennas
  label: Antennas
  dtype: int
  default: '32'
  hide: ${ 'all' if taps is not None else 'none' }
- id: num_users
  label: Users
  dtype: int
  default: '2'
  hide: ${ 'all' if taps is not None else 'none' }
- id: constellation
  label: Constellation
  dtype: raw
  default: '"16qam"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', '"gaussian"']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, Any waveform]
  hide: none
- id: profile
  label: Profile
  dtype: raw
  default: '"eva"'
  options: ['"epa"', '"eva"', '"etu"', '"uniform"', '"flat"']
  option_labels: [EPA, EVA, ETU, Equal powers, Flat]
  hide: ${ 'all' if taps is not None else 'none' }
- id: num_taps
  label: Tap Count
  dtype: int
  default: '128'
  hide: ${ 'all' if taps is not None or sample_rate else 'none' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: ${ 'all' if taps is not None else 'none' if sample_rate else 'part' }
- id: taps
  label: Given Taps
  dtype: raw
  default: None
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

value: ${ onebit.link_config(num_antennas, num_users, constellation, profile=profile, num_taps=None if sample_rate else num_taps, sample_rate=sample_rate or None, taps=taps, seed=seed) }

asserts:
- ${ 1 <= num_antennas <= 4096 }
- ${ 1 <= num_users <= 64 }
- ${ onebit.valid.constellation(constellation) }
- ${ taps is None or onebit.valid.finite_taps_by_antenna_user_delay(taps) }
- ${ taps is not None or onebit.valid.profile(profile, None if sample_rate else num_taps, sample_rate or None) }
- ${ seed >= 0 }

templates:
  imports: |-
    import numpy
    from gnuradio import onebit
  var_make: |-
    self.${id} = ${id} = onebit.link_config(
        ${num_antennas},
        ${num_users},
        ${constellation},
        profile=${profile},
        ${f'sample_rate={sample_rate}' if sample_rate() else f'num_taps={num_taps}'},
        taps=${taps},
        seed=${seed},
    )

documentation: |-
  One variable for the antennas, users, constellation and channel. Type its id into the Link field of the other blocks.

  Attributes: num_antennas, num_users, num_taps, constellation, points, bits_per_symbol, seed, taps, noise_variance_at(ebn0_db).

  Constellation: a name, a GNU Radio constellation object or a list of points.
  Profile: EPA, EVA, ETU, equal powers, flat, a list of linear powers per tap, or ([delays in ns], [powers in dB]).
  Tap Count: the profile's last delay falls on the last tap. With a Sample Rate above 0, delays are rounded to samples instead.
  Given Taps: a complex (antennas, users, delays) array, such as numpy.load("taps.npy"), in place of Antennas, Users and Profile.

file_format: 1
