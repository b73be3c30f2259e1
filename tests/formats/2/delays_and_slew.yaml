name: A window on a late input, a late output and a slow load
states: [speed]
inputs: [torque]
unknown_inputs: [load]
outputs: [tacho]
f: [0.8*speed + 0.5*(torque - load) - 0.01*sign(speed)]
g: [speed]
delays: {torque: 1, tacho: 1}
slew: {load: 0.01}
domain: {torque: [-1, 1], load: [-0.5, 0.5]}
initial: 1
process_noise: 0.001
measurement_noise: 0.01
observer:
  kind: window
  L:
    - [21330.9758447]
    - [-36137.2911723]
    - [2.18154211091e-10]
    - [-0.0708810051322]
  N:
    - [1.27255615109]
    - [-0.909924325407]
    - [1.57110039722e-15]
    - [0.999993137463]
  steps: 16
