# A system for certify. Put your own plant in its place, then run `certify` on this file.
#
#     x⁺ = f(x) + B u + G d + w        u is known; d is unknown and may be anything
#     y  = g(x) + D u + H d + v        the noise w and v stays in its box
name: My plant
states: [position, speed]
inputs: [force]
unknown_inputs: [bias]
outputs: [sensor]
parameters: {drag: 0.4}   # or with a tolerance, 0.4 ± 10%; or a named term such as 0.1*speed^2

# The dynamics: formulas f, a matrix A, or both, which add. The same goes for g and C.
# Formulas may use inputs too. A matrix may also be [1 -2; 3 4], or {file: plant.mat, variable: A}.
f:
  position: 0.7*position + 0.1*speed
  speed: (1 - drag)*speed - 0.1*tanh(position)
B: [[0], [0.1]]
G: [[0], [0.05]]
g: position
H: [[1]]

# If f, A, B and G describe dx/dt. With zoh, the differential equation itself is proved.
# discretize: {method: zoh, dt: 0.1}

# Boxes: a radius r for ±r, {lower: …, upper: …}, or one entry per name. Noise is per step.
initial: 1
process_noise: 0.01
measurement_noise: 0.05   # or 0.05 + 1% of the reading
# input_noise: {force: 0.01}
# delays: {sensor: 2}

# Where states and inputs are known to stay. Tolerances and steep slopes need it.
# domain: {speed: [-5, 5], force: [-1, 1], bias: [-2, 2]}
# slew: {bias: 0.01}   # its largest change in one step

# The observer: `best` is designed on the spot, and `certify design -o` stores one here.
observer: best

# Limits that make certify exit with 1 when a proved bound misses them.
require:
  state_width: 0.5
