id: onebit_frame_builder
label: Frame Builder
category: '[One-Bit MIMO]/Transmitter'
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
  hide: ${ 'all' if link or pilots is not None else 'none' }
- id: pilot_length
  label: Pilot Length
  dtype: int
  default: '1024'
  hide: ${ 'all' if pilots is not None else 'none' }
- id: pilots
  label: Pilots
  dtype: raw
  default: None
  hide: part
- id: payload_length
  label: Payload Length
  dtype: int
  default: '8976'
- id: guard_length
  label: Guard Length
  dtype: int
  default: '0'
  hide: ${ 'none' if guard_length else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ len(pilots[0]) if pilots is not None else link.num_users if link else num_users }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ len(pilots[0]) if pilots is not None else link.num_users if link else num_users }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_users <= 64 }
- ${ 2 <= pilot_length <= 65536 }
- ${ pilots is None or onebit.valid.finite_pilots_by_time_user(pilots) }
- ${ payload_length >= 1 }
- ${ 0 <= guard_length <= 2**20 }

templates:
  imports: |-
    import numpy
    from gnuradio import onebit
  make: |-
    onebit.frame_builder(
    % if pilots() is None:
        onebit.dsp.make_pilots(${f'{link}.num_users' if link() else num_users}, ${pilot_length}),
    % else:
        ${pilots},
    % endif
        ${payload_length},
        ${guard_length},
    )

documentation: |-
  Puts pilots before each payload. There is no cyclic prefix.

  Input: payload symbols, one item for all users.
  Output: the frames.

  Pilots: your own preamble, a complex (time, users) array. None takes Pilot Length pseudo-random QPSK symbols for each user.
  Payload Length: symbols after the pilots.
  Guard Length: zeros after the payload.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
