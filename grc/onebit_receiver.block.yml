id: onebit_receiver
label: Frame Receiver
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
- id: constellation
  label: Constellation
  dtype: raw
  default: '"16qam"'
  options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', '"gaussian"']
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, Any waveform]
  hide: ${ 'all' if link else 'none' }
- id: method
  label: Method
  dtype: raw
  default: '"em"'
  options: ['"wf"', '"wfq"', '"em"', '"ep"']
  option_labels: [WF, WF_Q, EM, EP]
- id: max_iterations
  label: Iterations
  dtype: int
  default: '0'
  hide: ${ 'part' if method in ('wf', 'wfq') or not max_iterations else 'none' }
- id: block_length
  label: Block Length
  dtype: int
  default: '0'
  hide: ${ 'none' if block_length else 'part' }
- id: overlap
  label: Overlap
  dtype: int
  default: '-1'
  hide: ${ 'none' if overlap >= 0 else 'part' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '0'
  hide: part
- id: tolerance
  label: Tolerance
  dtype: real
  default: 1e-3
  category: Advanced
  hide: part
- id: init
  label: First Guess
  dtype: enum
  default: wfq
  options: [wfq, wf]
  option_labels: [WF_Q, WF]
  category: Advanced
  hide: part
- id: edge_guard
  label: Edge Guard
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  category: Advanced
  hide: part
- id: backend
  label: Back End
  dtype: enum
  default: native
  options: [native, numpy]
  option_labels: [C++, NumPy]
  category: Advanced
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '0'
  category: Advanced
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
  vlen: ${ len(pilots[0]) if pilots is not None else link.num_users if link else num_users }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ len(pilots[0]) if pilots is not None else link.num_users if link else num_users }
  optional: true

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or 1 <= num_antennas <= 4096 }
- ${ link or 1 <= num_users <= 64 }
- ${ 2 <= pilot_length <= 65536 }
- ${ pilots is None or onebit.valid.finite_pilots_by_time_user(pilots) }
- ${ 1 <= (link.num_taps if link else num_taps) * (len(pilots[0]) if pilots is not None else link.num_users if link else num_users) <= min(4096, pilot_length if pilots is None else len(pilots)) }
- ${ payload_length >= 0 }
- ${ max_frequency_offset is None or 0 <= max_frequency_offset <= 32.25 / (pilot_length if pilots is None else len(pilots)) }
- ${ method in ('wf', 'wfq', 'em', 'ep') }
- ${ link or onebit.valid.constellation(constellation) }
- ${ 0 <= max_iterations <= 100000 }
- ${ onebit.valid.block_length_exceeds_memory_and_overlap((link.num_antennas if link else num_antennas, len(pilots[0]) if pilots is not None else link.num_users if link else num_users, link.num_taps if link else num_taps)[2], block_length, overlap) }
- ${ onebit.valid.within_memory_limit((link.num_antennas if link else num_antennas, len(pilots[0]) if pilots is not None else link.num_users if link else num_users, link.num_taps if link else num_taps), block_length, overlap) }
- ${ sample_rate >= 0 }
- ${ tolerance >= 0 }
- ${ 0 <= threads <= 256 }

templates:
  imports: |-
    import numpy
    from gnuradio import onebit
  make: |-
    onebit.receiver(
        ${f'{link}.num_antennas' if link() else num_antennas},
    % if pilots() is None:
        onebit.dsp.make_pilots(${f'{link}.num_users' if link() else num_users}, ${pilot_length}),
    % else:
        ${pilots},
    % endif
        ${f'{link}.num_taps' if link() else num_taps},
        payload_length=${payload_length} or None,
        max_frequency_offset=${max_frequency_offset},
        method=${method},
        constellation=${f'{link}.constellation' if link() else constellation},
        max_iterations=${max_iterations} or None,
        block_length=${block_length} or None,
        overlap=None if ${overlap} == -1 else ${overlap},
        sample_rate=${sample_rate} or None,
        tolerance=${tolerance},
        init="${init}",
        edge_guard=${edge_guard},
        backend="${backend}",
        threads=${threads} or None,
    )
  callbacks:
  - set_method(${method})
  - set_max_iterations(${max_iterations} or None)
  - set_tolerance(${tolerance})

documentation: |-
  A Channel Estimator, a 1-Bit Equalizer and a Deframer: payload symbols with no channel knowledge.

  Input: samples, one item for all antennas; only their signs count.
  Outputs: the payloads, each with a "frame" tag on its first item; their error variances.

  Pilots: your own preamble, a complex (time, users) array. None takes Pilot Length pseudo-random QPSK symbols for each user.
  Tap Count: the channel's length. Users times taps may not exceed the pilots.
  Payload Length: symbols after the pilots; 0 lasts until the next frame, and searches all the time.
  Max Frequency Offset: in cycles a sample. None is a quarter cycle over the pilots; more takes longer.
  Method: WF ignores the quantizer, WF_Q is Bussgang's linear receiver, EM is the paper's, EP makes the fewest errors. May change while running.
  Iterations: at most this many; 0 is 8 for EM and 4 for EP. May change while running.
  Block Length: N_b, above the channel's memory L; 0 picks a power of two near 8L.
  Overlap: L', below the block length; -1 picks about 2L.
  Sample Rate: tells a gap in rx_time from a retune where there is no rx_rate tag; 0 if unknown.
  Tolerance: a block stops once its estimate moves by less than this fraction.
  Edge Guard: No gives the paper's algorithm to the letter.
  Threads: 0 uses every core.
  Link: the id of a Link Configuration, which replaces the fields that it holds. May stay empty.

file_format: 1
