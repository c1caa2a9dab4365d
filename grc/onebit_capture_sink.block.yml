id: onebit_capture_sink
label: Capture Sink
category: '[One-Bit MIMO]/Recordings'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: path
  label: File
  dtype: file_save
  default: recording
- id: num_channels
  label: Antennas
  dtype: int
  default: '32'
  hide: ${ 'all' if link else 'none' }
- id: format
  label: Format
  dtype: enum
  default: sigmf
  options: [sigmf, packed]
  option_labels: [SigMF, Packed 1-bit]
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: none
- id: frequency
  label: Frequency
  dtype: real
  default: '0'
  hide: part
- id: description
  label: Description
  dtype: string
  default: ''
  hide: part
- id: word_size
  label: Word Size
  dtype: enum
  default: '8'
  options: ['8', '16', '32', '64']
  option_labels: ['8', '16', '32', '64']
  hide: ${ 'all' if format != 'packed' else 'part' }
- id: bit_order
  label: First Bit
  dtype: enum
  default: lsb
  options: [lsb, msb]
  option_labels: [Least significant, Most significant]
  hide: ${ 'all' if format != 'packed' else 'part' }
- id: byte_order
  label: Byte Order
  dtype: enum
  default: little
  options: [little, big]
  option_labels: [Little endian, Big endian]
  hide: ${ 'all' if format != 'packed' else 'part' }
- id: invert_i
  label: Invert I
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'all' if format != 'packed' else 'part' }
- id: invert_q
  label: Invert Q
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'all' if format != 'packed' else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ link.num_antennas if link else num_channels }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_channels <= 4096 }
- ${ len(path) > 0 }
- ${ sample_rate >= 0 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.capture_sink(
        ${path},
        ${f'{link}.num_antennas' if link() else num_channels},
        format="${format}",
        sample_rate=${sample_rate} or None,
        frequency=${frequency} or None,
        description=${description},
    % if format == 'packed':
        word_size=${word_size},
        bit_order="${bit_order}",
        byte_order="${byte_order}",
        invert_i=${invert_i},
        invert_q=${invert_q},
    % endif
    )

documentation: |-
  Records all antennas. The files appear, whole, when the flowgraph ends or stops.

  Input: samples, one item for all antennas. rx_time and rx_freq tags begin segments.

  Format: SigMF holds cf32; packed holds the signs alone, in 1/32 of the space.
  Sample Rate, Frequency: in Hz, for the metadata; 0 if unknown.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
