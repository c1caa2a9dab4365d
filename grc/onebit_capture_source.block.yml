id: onebit_capture_source
label: Capture Source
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
  dtype: file_open
  default: capture.sigmf-meta
- id: num_channels
  label: Antennas
  dtype: int
  default: '32'
  hide: ${ 'all' if link else 'none' }
- id: format
  label: Format
  dtype: enum
  default: auto
  options: [auto, sigmf, file_meta, npy, mat, packed, cf32, cf64, sc16, sc8, cu8]
  option_labels: [From the file, sigmf, file_meta, npy, mat, packed, cf32, cf64, sc16, sc8, cu8]
  hide: ${ 'part' if format == 'auto' else 'none' }
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'none' if remove_dc else 'part' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: part
- id: variable
  label: Variable
  dtype: string
  default: ''
  hide: part
- id: antenna_axis
  label: Antenna Axis
  dtype: enum
  default: None
  options: [None, '0', '1']
  option_labels: [From the size, Rows, Columns]
  hide: part
- id: single_file
  label: Single File
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  category: Advanced
  hide: part
- id: verify_checksum
  label: Verify Checksum
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  category: Advanced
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

outputs:
- label: out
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
    onebit.capture_source(
        ${path},
        ${f'{link}.num_antennas' if link() else num_channels},
        repeat=${repeat},
    % if format != 'auto':
        format="${format}",
    % endif
        remove_dc=${remove_dc},
        sample_rate=${sample_rate} or None,
        variable=${variable} or None,
        antenna_axis=${antenna_axis},
        single_file=${single_file},
        verify_checksum=${verify_checksum},
    % if format == 'packed':
        word_size=${word_size},
        bit_order="${bit_order}",
        byte_order="${byte_order}",
        invert_i=${invert_i},
        invert_q=${invert_q},
    % endif
    )

documentation: |-
  Plays a multichannel recording: SigMF, raw, one file per antenna, File Meta, .npy, .mat or packed 1-bit.

  Output: samples, one item for all antennas, with rx_time, rx_rate, rx_freq and "gap" tags where the recording has them.

  File: either file of a pair, or any one base_chN file of a set.
  Antennas: must agree with a recording that states its own.
  Remove DC: subtract each antenna's mean over the recording.
  Sample Rate: replaces the file's; 0 keeps it.
  Variable: the array in a .mat or .npz file, or the recording in an archive.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
