name: A differential equation with a table in each equation
states: [level]
inputs: [pump]
parameters: {area: 2 ± 5%}
tables:
  outflow: {x: [0, 1, 4], y: [0, 0.6, 1.5]}
  gauge: {x: [0, 2, 4], y: [0, 2.1, 4]}
f: [(pump - outflow(level))/area]
g: [gauge(level)]
discretize: {method: zoh, dt: 0.1}
domain: {level: [0, 4], pump: [0.2, 1]}
initial: [1, 2]
process_noise: 0
measurement_noise: 0.02
observer:
  kind: taps
  file: equation_with_table.taps.npz
