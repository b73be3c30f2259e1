name: Two tanks that may run dry
states: [top, bottom]
inputs: [pump]
f: [top - 0.2*sqrt(top) + 0.1*pump, bottom + 0.2*sqrt(top) - 0.2*sqrt(bottom)]
g: [bottom]
domain: {top: [0, 4], bottom: [0, 4], pump: [1, 3]}
initial: {lower: 1, upper: 2}
process_noise: 0.001
measurement_noise: 0.01
observer:
  kind: taps
  file: root_with_knee.taps.npz
  knee: 6
