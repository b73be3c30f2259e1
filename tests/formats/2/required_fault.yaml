name: Heater rig
states: [block, probe]
inputs: [power]
outputs: [reading]
parameters: {loss: 0.005 ± 5%, room: [20, 22]}
f:
  block: 0.003*power - loss*(block - room)
  probe: (block - probe)/20
g: [probe]
discretize: {method: zoh, dt: 5}
domain: {block: [15, 90], probe: [15, 90], power: [0, 100]}
initial: {block: [19, 23], probe: [19, 23]}
process_noise: 0.0132
measurement_noise: 0.132
require:
  state_width: {block: 2}
  detect: {reading: {bias: 2, within: 10}}
observer:
  kind: taps
  file: required_fault.taps.npz
  alarms: required_fault.alarms.npz
