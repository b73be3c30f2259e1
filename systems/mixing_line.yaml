# Dye is dosed into a tank, and flows on into a second one. The first is counted in grams and the
# second in milligrams, so the coupling is large and ‖M‖ is far above 1.
# Conditions (i) and (ii) fail; condition (iii) does not depend on units, and holds.
name: Mixing line in mixed units
states: [dosing_g, product_mg]
inputs: [dose]
unknown_inputs: [fouling]
A:
  - [0.8, 0]
  - [200, 0.7]
B: [1, 0]
C: [0, 0.01]
H: 1                          # deposits on the photometer's window shift its reading
initial: {dosing_g: [0, 1], product_mg: [0, 500]}
process_noise: {dosing_g: 0.001, product_mg: 0.5}
measurement_noise: 0.02
