# A payload swings under a crane's hook, lightly damped. An oscillation makes interval widths grow
# even though the plant is stable, and the one sensor is too noisy to cure that in a step. A window
# observer looks back many steps instead. The block was written by `certify design`.
name: Swinging payload
states: [sway, speed]         # m, m/s
inputs: [trolley]
outputs: [camera]
A: [[0, 1], [-2, -0.2]]
B: [0, -1]
C: [1, 0]
discretize: {method: zoh, dt: 0.2}
initial: 0.5
process_noise: {sway: 0.0005, speed: 0.002}
measurement_noise: 0.05
observer:
  kind: window
  steps: 512
  L:
    - [-0.862338090368]
    - [3.39367107953]
  N:
    - [0.897679439949]
    - [-1.6969542473e-07]
