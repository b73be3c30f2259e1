name: A scheduled decay
description: An input sets how fast the second state decays, and acts one step late.
inputs: [u1]
f: [0.5*x1 + 0.3*x2, 0.2*u1*x2 - 0.3*x1]
g: x1
domain: {x2: [-9, 9], u1: [0, 1]}
delays: {u1: 1}
initial: 1
process_noise: 0.01
measurement_noise: 0.025
observer:
  kind: quadratic
  file: scheduled_decay.quadratic.npz
  alarms: scheduled_decay.alarms.npz
