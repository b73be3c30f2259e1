# One room, sampled every ten minutes: it keeps 90% of its excess temperature. Sunshine of unknown
# strength warms the air a little and the wall sensor a lot.
# By hand: K = 0.05, M = 0.95, z = 0.04 + 0.05*0.2 = 0.05, so the steady width is 1 K.
name: Room in the sun
states: [temperature]
unknown_inputs: [sun]
A: 0.9
G: 0.05
C: 1
H: 1
initial: 3
process_noise: 0.02
measurement_noise: 0.1
