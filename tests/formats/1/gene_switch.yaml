# Two genes repress each other weakly, by Hill's law. The slopes are bounded on the whole line, so
# no domain is needed. The fluorescence reading has an unknown background.
name: Two mutually repressing genes
states: [protein_a, protein_b]
unknown_inputs: [background]
parameters: {kept: 0.6, synthesis: 0.4}
f:
  - kept*protein_a + 0.5*synthesis/(1 + protein_b^2)
  - kept*protein_b + 0.25*synthesis/(1 + protein_a^2)
g: protein_a
H: 1
initial: {lower: 0, upper: 2}
process_noise: 0.005
measurement_noise: 0.02
