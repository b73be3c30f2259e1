name: Taps in a file, with a floor and a limit on settling
A: [[0.5, 0.4], [-0.4, 0.3]]
C: [[1, 0]]
initial: 1
process_noise: 0.01
measurement_noise: 0.05
require: {settles_after: 50}
observer:
  kind: taps
  file: stored_taps.taps.npz
