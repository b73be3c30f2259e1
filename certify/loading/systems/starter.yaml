# A system for certify. Put your own plant in its place, then run `certify` on this file.
#
#     x⁺ = f(x) + B u + G d + w        u is known; d is unknown and may be anything
#     y  = g(x) + D u + H d + v        the noise w and v stays in its box
name: My plant
states: [position, speed]
inputs: [force]
unknown_inputs: [bias]
outputs: [sensor]
parameters: {drag: 0.4}

# The dynamics: formulas f, a matrix A, or both, which add. The same goes for g and C.
# A matrix may also be [1 -2; 3 4], or {file: plant.mat, variable: A}.
f:
  position: 0.7*position + 0.1*speed
  speed: (1 - drag)*speed - 0.1*tanh(position)
B: [[0], [0.1]]
G: [[0], [0.05]]
g: position
H: [[1]]

# If f, A, B and G describe dx/dt:
# discretize: {method: euler, dt: 0.1}

# Boxes: a radius r for ±r, {lower: …, upper: …}, or one entry per name. Noise is per step.
initial: 1
process_noise: 0.01
measurement_noise: 0.05

# Where the true state is known to stay. Slopes that grow without bound need it.
# domain: {position: [-10, 10]}

# `best` designs the tightest observer on the spot. `certify design -o` stores one instead.
observer: best

# Limits that make certify exit with 1 when a proved bound misses them.
require:
  state_width: 0.5
