# A small DC motor, given in continuous time and sampled with a zero-order hold.
# The current sensor has an unknown offset, which the observer bounds.
name: DC motor with a drifting current sensor
states: [speed, current]      # rad/s, A
inputs: [voltage]
unknown_inputs: [offset]
outputs: [ammeter]
parameters:
  inertia: 0.02
  friction: 0.15
  torque: 0.03                # N m/A, and V s/rad
  resistance: 1.2
  inductance: 0.4
A:
  - [-friction/inertia, torque/inertia]
  - [-torque/inductance, -resistance/inductance]
B: [0, 1/inductance]
C: [0, 1]
H: 1
discretize: {method: zoh, dt: 0.05}
initial: {speed: 5, current: 1}
process_noise: {speed: 0.01, current: 0.002}
measurement_noise: 0.01
