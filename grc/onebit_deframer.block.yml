id: onebit_deframer
label: Deframer
category: '[One-Bit MIMO]/Receiver'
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
- id: soft
  label: Variances
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else num_users }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ link.num_users if link else num_users }
  hide: ${ not soft }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else num_users }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ link.num_users if link else num_users }
  hide: ${ not soft }
  optional: true

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_users <= 64 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.deframer(
        ${f'{link}.num_users' if link() else num_users},
        soft=${soft},
    )

documentation: |-
  Keeps the payloads that "frame" tags announce.

  Inputs: the symbols of a 1-Bit Equalizer behind a Channel Estimator.
  Outputs: the payloads, each with its "frame" tag on the first item.

  Variances: cut the equalizer's variances alike, on a second pair of ports.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
