# A conveyor's speed loop with a torque limit and viscous drag. min and max give the saturation.
name: Conveyor with a torque limit
states: [speed, torque]
inputs: [setpoint]
f:
  speed: 0.7*speed + 0.25*max(-1, min(1, torque))
  torque: 0.5*torque - 0.3*speed
B: [0, 0.4]
g: speed
initial: 2
process_noise: 0.01
measurement_noise: 0.05
