id: onebit_channel_estimator
label: Channel Estimator
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: num_antennas
  label: Antennas
  dtype: int
  default: '32'
  hide: ${ 'all' if link else 'none' }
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
- id: num_taps
  label: Tap Count
  dtype: int
  default: '128'
  hide: ${ 'all' if link else 'none' }
- id: payload_length
  label: Payload Length
  dtype: int
  default: '8976'
- id: max_frequency_offset
  label: Max Frequency Offset
  dtype: raw
  default: None
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ link.num_antennas if link else num_antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ link.num_antennas if link else num_antennas }

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_antennas <= 4096 }
- ${ link or 1 <= num_users <= 64 }
- ${ 2 <= pilot_length <= 65536 }
- ${ pilots is None or onebit.valid.finite_pilots_by_time_user(pilots) }
- ${ 1 <= (link.num_taps if link else num_taps) * (len(pilots[0]) if pilots is not None else link.num_users if link else num_users) <= min(4096, pilot_length if pilots is None else len(pilots)) }
- ${ payload_length >= 0 }
- ${ max_frequency_offset is None or 0 <= max_frequency_offset <= 32.25 / (pilot_length if pilots is None else len(pilots)) }
- ${ sample_rate >= 0 }

templates:
  imports: |-
    import numpy
    from gnuradio import onebit
  make: |-
    onebit.channel_estimator(
        ${f'{link}.num_antennas' if link() else num_antennas},
    % if pilots() is None:
        onebit.dsp.make_pilots(${f'{link}.num_users' if link() else num_users}, ${pilot_length}),
    % else:
        ${pilots},
    % endif
        ${f'{link}.num_taps' if link() else num_taps},
        payload_length=${payload_length} or None,
        max_frequency_offset=${max_frequency_offset},
        sample_rate=${sample_rate} or None,
    )

documentation: |-
  Finds frames, and estimates their timing, frequency offset and channel from the signs of the pilots.

  Input: samples, one item for all antennas.
  Output: the same items, with a "frame" tag on each frame's first sample and "channel" tags for the 1-Bit Equalizer.

  Pilots: your own preamble, a complex (time, users) array. None takes Pilot Length pseudo-random QPSK symbols for each user.
  Tap Count: the channel's length. Users times taps may not exceed the pilots.
  Payload Length: symbols after the pilots; 0 lasts until the next frame, and searches all the time.
  Max Frequency Offset: in cycles a sample. None is a quarter cycle over the pilots; more takes longer.
  Sample Rate: tells a gap in rx_time from a retune where there is no rx_rate tag; 0 if unknown.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
