name: A gain that shows only while the pump runs
states: [level, gain]
inputs: [pump]
outputs: [probe]
f: {level: 0.5*level + pump*gain, gain: gain}
g: [level]
domain: {level: [-8, 8], gain: [0.5, 1.2], pump: [0, 3]}
initial: {level: 1, gain: [0.5, 1.2]}
process_noise: {level: 0.01, gain: 0.001}
measurement_noise: 0.02
regions: {pump: [0.5, 1, 3]}
observer:
  kind: regions
  file: bank.regions.npz
