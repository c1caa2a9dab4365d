id: onebit_quantizer
label: 1-Bit Quantizer
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: num_channels
  label: Antennas
  dtype: int
  default: '32'
  hide: ${ 'all' if link else 'none' }
- id: stream_inputs
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One vector, A stream per antenna]
  hide: part
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'none' if remove_dc else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ 1 if stream_inputs else link.num_antennas if link else num_channels }
  multiplicity: ${ (link.num_antennas if link else num_channels) if stream_inputs else 1 }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ link.num_antennas if link else num_channels }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_channels <= 4096 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.quantizer(
        ${f'{link}.num_antennas' if link() else num_channels},
        stream_inputs=${stream_inputs},
        remove_dc=${remove_dc},
    )

documentation: |-
  Keeps the signs of I and Q. Zero and NaN map to -1.

  Input: one vector of all antennas, or a stream for each, as SDR sources give them. A tag that every stream carries is passed on once.
  Output: ±1 ± j, one item for all antennas.

  Remove DC: first subtract each antenna's running mean.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
