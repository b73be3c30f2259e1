# A furnace: a heated core inside a shell that sheds heat through a saturating cooler.
# Temperatures are deviations from the set point. A leak of unknown size heats the core, and
# also warms the one thermocouple, which sits on the shell.
name: Two heated zones
states: [core, shell]
inputs: [heater]
unknown_inputs: [leak]
outputs: [thermocouple]
parameters: {k: 0.2, loss: k/2}
f:
  - core - k*(core - shell) - loss*core
  - shell + k*(core - shell) - 0.3*tanh(shell) - loss*shell
B: [[0.1], [0]]
G: [[0.02], [0]]
g: [shell]
H: [[1]]
domain: {core: [-50, 50], shell: [-2, 2]}
initial: 1
process_noise: 0.01
measurement_noise: {lower: [-0.02], upper: [0.05]}
require: {state_width: 0.25}
