# The example of Khajenejad and Yong, "Simultaneous Input and State Interval Observers for Nonlinear
# Systems with Full-Rank Direct Feedthrough" (arXiv 2002.04761). The paper has one output and a 2x2 H,
# so g is repeated here. It is not certified: see docs/paper.md.
name: The paper's example
states: [x1, x2]
f:
  - x2 + 0.25*sin(0.1*x1*x2)
  - -0.2*x2 - 1.9*sin(0.01*x1)
g:
  - x1 + 0.526*x2 - 0.05*x1*x2
  - x1 + 0.526*x2 - 0.05*x1*x2
B: [[0], [0.1]]
G: [[0, -0.1], [0.2, -0.2]]
H: [[-0.1, 0.3], [0.5, -0.7]]
domain: {x1: [-5, 5], x2: [-15, 15]}
initial: [[-1.1, 2], [-2, 1.1]]
process_noise: 0.02
measurement_noise: 0.01
simulation:
  u: 0.1*sin(k) + 0.75*cos(0.25*k)
  d: [2*sin(k/8), "max(-1, min(1, 4*cos(k/12)))"]   # ours: the paper shows its own only in a figure
# The paper's own constants. They are judged, and never used in a proof.
declared:
  L_f: 0.35
  L_g: 0.74
  jacobian_f:
    lower: [[-0.25, 0.99], [-0.0019, -0.2]]
    upper: [[0.25, 1.01], [0.0019, 0.2]]
  jacobian_g:
    lower: [[0.75, -0.224], [0.75, -0.224]]
    upper: [[1.25, 0.1276], [1.25, 0.1276]]
