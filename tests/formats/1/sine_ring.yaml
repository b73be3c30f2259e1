# SISIO gives 1.4; the centred form gives 0.8.
states: [x1, x2]
f: [0.5*x1 + 0.3*sin(x2), 0.5*x2 + 0.3*sin(x1)]
g: [0.01*tanh(x1)]
initial: 1
process_noise: 0.01
measurement_noise: 0.05
observer:
  kind: gain
  L:
    - [0]
    - [0]
  N:
    - [0]
    - [0]
