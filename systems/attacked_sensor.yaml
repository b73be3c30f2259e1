# Three cells of a battery pack pass heat to their neighbours. An attacker can add any signal to
# the first cell's sensor, which also drives a fan, and so cools the real cell.
# The two honest sensors test the data: `certify observe` raises an alarm if they disagree.
name: Battery pack with an attacked sensor
states: [cell_1, cell_2, cell_3]
inputs: [load]
unknown_inputs: [attack]
outputs: [probe_1, probe_2, probe_3]
A:
  - [0.75, 0.1, 0]
  - [0.1, 0.7, 0.1]
  - [0, 0.1, 0.75]
B: [0.2, 0.2, 0.2]
G: [-0.05, 0, 0]
C: [1 0 0; 0 1 0; 0 0 1]
H: [1, 0, 0]
initial: 5
process_noise: 0.02
measurement_noise: 0.1
simulation:
  u: 1 + 0.5*sin(k/15)
  d: 4*max(0, min(1, (k - 60)/20))
