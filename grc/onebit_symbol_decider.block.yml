id: onebit_symbol_decider
label: Symbol Decider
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

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else num_users }

outputs:
- label: labels
  domain: stream
  dtype: byte
  vlen: ${ link.num_users if link else num_users }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_users <= 64 }
- ${ onebit.valid.constellation_with_bits(link.constellation if link else constellation) }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.symbol_decider(
        ${f'{link}.num_users' if link() else num_users},
        ${f'{link}.constellation' if link() else constellation},
    )

documentation: |-
  Decides on the nearest point.

  Input: estimates, one item for all users.
  Output: the points' bit labels, a byte for each user.

  Constellation: a name, a GNU Radio constellation object or a list of points.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
