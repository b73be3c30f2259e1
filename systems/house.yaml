# Only the air is measured. The resistances have tolerances, and the logged weather and heating are noisy.
# With zoh, the proof is about the differential equation itself.
name: Wall and air of a house, in days
states: [Tw, Ti]
inputs: [To, P]
outputs: [Tm]
parameters: {Ro: 0.017593 ± 0.00185, Ri: 0.001984 ± 0.00015, Cw: 169.6, Ci: 18.95}
f:
  Tw: ((To - Tw)/Ro + (Ti - Tw)/Ri)/Cw
  Ti: ((Tw - Ti)/Ri + P)/Ci
g: [Ti]
discretize: {method: zoh, dt: 1/48}
domain: {Tw: [15, 30], Ti: [15, 30], To: [0, 20], P: [0, 1500]}
initial: {lower: 20, upper: 25}
input_noise: {To: 0.5, P: 20}
process_noise: 0
measurement_noise: 0.1
require: {state_width: {Tw: 3.5, Ti: 0.25}}
observer: best
