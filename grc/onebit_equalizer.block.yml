id: onebit_equalizer
label: 1-Bit Equalizer
category: '[One-Bit MIMO]/Receiver'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: taps
  label: Taps
  dtype: raw
  default: onebit.link_config().taps
  hide: ${ 'all' if link else 'part' }
- id: noise_variance
  label: Noise Variance
  dtype: real
  default: '0.063'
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
  vlen: ${ link.num_antennas if link else len(taps) }
- id: channel
  domain: message
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ link.num_users if link else len(taps[0]) }
- label: variance
  domain: stream
  dtype: float
  vlen: ${ link.num_users if link else len(taps[0]) }
  optional: true
- label: iterations
  domain: stream
  dtype: float
  optional: true

asserts:
- ${ link is None or isinstance(link, onebit.link_config) }
- ${ link or onebit.valid.finite_taps_by_antenna_user_delay(taps) }
- ${ 0 <= noise_variance < float('inf') }
- ${ method in ('wf', 'wfq', 'em', 'ep') }
- ${ link or onebit.valid.constellation(constellation) }
- ${ 0 <= max_iterations <= 100000 }
- ${ onebit.valid.block_length_exceeds_memory_and_overlap(numpy.shape(link.taps if link else taps)[2], block_length, overlap) }
- ${ onebit.valid.within_memory_limit(numpy.shape(link.taps if link else taps), block_length, overlap) }
- ${ sample_rate >= 0 }
- ${ tolerance >= 0 }
- ${ 0 <= threads <= 256 }

templates:
  imports: |-
    import numpy
    from gnuradio import onebit
  make: |-
    onebit.equalizer(
        ${f'{link}.taps' if link() else taps},
        ${noise_variance},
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
  - set_channel(${f'{link}.taps' if link() else taps}, ${noise_variance})

documentation: |-
  Overlap-discard equalizer for 1-bit samples with no cyclic prefix. Output item n estimates the symbols sent at n.

  Input: samples, one item for all antennas; only their signs count.
  Outputs: symbols; their error variances, calibrated for EP; the iterations used.
  A "channel" tag sets the channel from that sample on, and a message on the channel port from the next. A bad one is logged and ignored.

  Taps: a complex (antennas, users, delays) array, such as numpy.load("taps.npy"). With Noise Variance, it holds until a tag or message arrives.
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
