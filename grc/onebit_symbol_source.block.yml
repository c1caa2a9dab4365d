id: onebit_symbol_source
label: Symbol Source
category: '[One-Bit MIMO]/Simulation'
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
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: num_symbols
  label: Length
  dtype: int
  default: '0'
  hide: ${ 'none' if num_symbols else 'part' }
- id: period
  label: Period
  dtype: int
  default: '0'
  hide: ${ 'none' if period else 'part' }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else num_users }
  optional: true
- label: labels
  domain: stream
  dtype: byte
  vlen: ${ link.num_users if link else num_users }
  optional: true

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_users <= 64 }
- ${ onebit.valid.constellation_with_bits(link.constellation if link else constellation) }
- ${ seed >= 0 }
- ${ num_symbols >= 0 }
- ${ period >= 0 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.symbol_source(
        ${f'{link}.num_users' if link() else num_users},
        ${f'{link}.constellation' if link() else constellation},
        seed=${seed},
        num_symbols=${num_symbols} or None,
        period=${period} or None,
    )

documentation: |-
  Seeded random symbols for all users.

  Outputs: the symbols, with unit mean power, and their bit labels. One item holds all users.

  Seed: a BER Counter with the same seed and period knows what was sent.
  Length: the symbols to send; 0 never ends.
  Period: the symbols repeat after this many; 0 never repeats.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
