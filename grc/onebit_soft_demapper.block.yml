id: onebit_soft_demapper
label: Soft Demapper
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
- id: scale
  label: Scale
  dtype: real
  default: '1'

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else num_users }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ link.num_users if link else num_users }

outputs:
- label: llr
  domain: stream
  dtype: float
  vlen: ${ (link.num_users if link else num_users) * onebit.dsp.bits_per_symbol(link.constellation if link else constellation) }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_users <= 64 }
- ${ onebit.valid.constellation_with_bits(link.constellation if link else constellation) }
- ${ abs(scale) <= 1e6 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.soft_demapper(
        ${f'{link}.num_users' if link() else num_users},
        ${f'{link}.constellation' if link() else constellation},
        scale=${scale},
    )

documentation: |-
  Bit log-likelihood ratios. Positive means 1, as GNU Radio's FEC decoders expect.

  Inputs: the symbols and variances of a 1-Bit Equalizer that runs EP.
  Output: a vector of users times bits: user by user, the most significant bit first.

  Scale: multiplies the LLRs. The FEC Extended Decoder clips a convolutional code's input at ±2.7; 0.15 suits it.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
