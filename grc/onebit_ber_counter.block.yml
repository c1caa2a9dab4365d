id: onebit_ber_counter
label: BER Counter
category: '[One-Bit MIMO]/Decisions'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: num_users
  label: Users
  dtype: int
  default: '2'
  hide: ${ 'all' if link else 'none' }
- id: constellation
  label: Constellation
  dtype: raw
  default: '"16qam"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  hide: ${ 'all' if link else 'none' }
- id: reference
  label: Sent Labels
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [From the seed, Second input]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'all' if reference else 'none' }
- id: period
  label: Period
  dtype: int
  default: '0'
  hide: ${ 'all' if reference else 'none' if period else 'part' }
- id: window
  label: Window
  dtype: int
  default: '100000'
- id: history
  label: History
  dtype: int
  default: '200'
  hide: part
- id: reset
  label: Reset
  dtype: raw
  default: 'False'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: byte
  vlen: ${ link.num_users if link else num_users }
- label: sent
  domain: stream
  dtype: byte
  vlen: ${ link.num_users if link else num_users }
  hide: ${ not reference }
- id: reset
  domain: message
  optional: true

outputs:
- label: window
  domain: stream
  dtype: float
  optional: true
- label: total
  domain: stream
  dtype: float
  optional: true
- label: window/user
  domain: stream
  dtype: float
  vlen: ${ link.num_users if link else num_users }
  optional: true
- label: total/user
  domain: stream
  dtype: float
  vlen: ${ link.num_users if link else num_users }
  optional: true
- label: history
  domain: stream
  dtype: float
  vlen: ${ history }
  optional: true

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_users <= 64 }
- ${ onebit.valid.constellation_with_bits(link.constellation if link else constellation) }
- ${ seed >= 0 }
- ${ period >= 0 }
- ${ window >= 1 }
- ${ 1 <= history <= 8192 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.ber_counter(
        ${f'{link}.num_users' if link() else num_users},
        ${f'{link}.constellation' if link() else constellation},
        seed=${seed},
        window=${window},
        period=${period} or None,
        reference=${reference},
        history=${history},
    )
  callbacks:
  - reset(${reset})

documentation: |-
  Counts bit errors.

  Inputs: decided labels and, if chosen, the sent ones. Any message on the reset port clears the counts.
  Outputs, all optional, an item every tenth of a window: BER over the window; BER since the start; both again per user; and log10 of the last History windowed values, for a QT GUI Vector Sink.

  Seed, Period: those of the Symbol Source. With a period, a "frame" tag starts the sent labels anew.
  Window: in symbols.
  Reset: the id of a push button, which then clears the counts.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
