# An inverted pendulum on a fixed pivot, linearised and sampled at 20 ms. It is unstable, so SISIO's
# widths diverge. The encoder reads the angle, and the observer below corrects the state from it.
# The block was written by `certify design`.
name: Inverted pendulum
states: [angle, rate]         # rad, rad/s
inputs: [torque]
outputs: [encoder]
parameters: {gravity: 9.81, length: 0.5}
A: [[0, 1], [gravity/length, -0.1]]
B: [0, 4]
C: [1, 0]
discretize: {method: euler, dt: 0.02}
initial: {angle: 0.1, rate: 0.5}
process_noise: {angle: 0.0001, rate: 0.005}
measurement_noise: 0.001
observer:
  kind: window
  steps: 16
  L:
    - [-0.554529964728]
    - [52.4524201521]
  N:
    - [0.969727496491]
    - [7.91869544048]
