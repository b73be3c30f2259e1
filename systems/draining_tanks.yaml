# Two tanks in a row drain by Torricelli's law. The root has no bounded slope at an empty tank, so
# the domain keeps the levels above 0.3 m. A bypass of unknown flow enters the lower tank.
name: Two draining tanks
states: [top, bottom]         # m
unknown_inputs: [bypass]
outputs: [flow_meter]
parameters: {inflow: 0.4, outlet: 0.4}
f:
  top: inflow - outlet*sqrt(top)
  bottom: outlet*(sqrt(top) - sqrt(bottom))
G: [0, 0.1]
g: outlet*sqrt(bottom)
H: 1
discretize: {method: euler, dt: 0.5}
domain: [0.3, 2.5]
initial: {top: [0.8, 1.3], bottom: [0.7, 1.2]}
process_noise: 0.001
measurement_noise: 0.005
