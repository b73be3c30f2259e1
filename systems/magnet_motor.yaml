# A magnet loses flux as it heats. Only the back-EMF shows that, so nothing does at standstill.
name: Magnet flux of a DC motor, by speed
states: [current, flux]
inputs: [voltage, speed]
outputs: [shunt]
parameters: {R: 0.4 ± 5%, L: 0.002}
f:
  current: (voltage - R*current - flux*speed)/L
  flux: 0
g: [current]
discretize: {method: zoh, dt: 0.0005}
domain: {current: [-12, 12], flux: [0.04, 0.06], voltage: [-24, 24], speed: [-400, 400]}
input_noise: {voltage: 0.02, speed: 0.2}
initial: {current: 1, flux: [0.04, 0.06]}
process_noise: {current: 0, flux: 0.000001}
measurement_noise: 0.02
regions: {speed: [100, 200, 400]}
require: {state_width: {flux: 40%}}
simulation:
  steps: 300
  u: ["0.05*380*sin(0.008*k) + 1", "380*sin(0.008*k)"]
observer: best
