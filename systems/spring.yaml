# Only the position is measured. The observer bounds the speed, and a force that changes slowly.
name: Mass on a spring
states: [x, v]
unknown_inputs: [F]
parameters: {k: 10 ± 5%}
f: {x: v, v: F - k*x - 0.5*v}
g: [x]
discretize: {method: zoh, dt: 0.02}
domain: {x: [-0.2, 0.2], F: [-1, 1]}
slew: {F: 0.02}
initial: 0.05
process_noise: 0
measurement_noise: 0.0005
require: {state_width: {v: 0.06}, input_width: 0.75}
observer: best
