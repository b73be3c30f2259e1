# Dry friction jumps where the speed changes sign. The encoder reports three steps late,
# and the torque acts one step after it is logged.
name: Drive with dry friction, a late encoder and a late amplifier
states: [angle, speed]
inputs: [torque]
outputs: [encoder]
f:
  angle: speed
  speed: (torque - 0.02*speed - 0.01*sign(speed))/0.01
g: [angle]
discretize: {method: euler, dt: 0.005}
delays: {encoder: 3, torque: 1}
domain: {torque: [-0.2, 0.2]}
initial: 0.1
process_noise: 0
measurement_noise: 0.001
require: {state_width: {angle: 0.005, speed: 0.2}}
observer: best
