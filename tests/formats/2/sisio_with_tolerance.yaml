name: SISIO with tolerances, and noise on its input
states: [T]
inputs: [heater]
unknown_inputs: [draught]
parameters: {loss: 0.2 ± 10%, gain: [0.9, 1.1]}
f: [T - loss*T + gain*heater + 0.1*draught]
g: [T]
domain: {T: [0, 10], heater: [0, 1], draught: [-1, 1]}
input_noise: 0.02
initial: [0, 5]
process_noise: 0.01
measurement_noise: 0.05 + 1%
