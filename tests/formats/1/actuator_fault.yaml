# A hydraulic axis whose valve may stick or leak: an unknown flow enters the pressure state and
# shows in no output of the same step (H = 0). The gain N removes it, and it is bounded one step late.
# The observer block was written by `certify design`.
name: Hydraulic axis with a valve fault
states: [pressure, speed, position]
inputs: [valve]
unknown_inputs: [fault]
outputs: [gauge, ruler]
A:
  - [0.8, -0.3, 0]
  - [0.2, 0.9, 0]
  - [0, 0.1, 1]
B: [0.5, 0, 0]
G: [0.5, 0, 0]
C: [[1, 0, 0], [0, 0, 1]]
initial: 1
process_noise: 0.002
measurement_noise: {gauge: 0.02, ruler: 0.005}
require:
  state_width: {speed: 0.1}
  input_width: 0.25
simulation:
  u: 0.2*sin(k/10)
  d: 0.5*max(0, min(1, k - 80)) - 0.5*max(0, min(1, k - 140))
observer:
  kind: window
  steps: 32
  L:
    - [0, 0]
    - [0.10000005, 0.00184431134925]
    - [0, -0.000857199642821]
  N:
    - [1, 0]
    - [0, 0.362197552716]
    - [0, 0.398044822457]
