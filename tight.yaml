states: [a,b]
inputs: [u]
outputs: [p]
f: [a+0.002*u*b, b]
g: [a]
domain: {a: [-10,10], b: [-2,2], u: [-2,2]}
initial: {a: 1, b: 2}
process_noise: {a: 1e-6, b: 1e-5}
measurement_noise: 0.1
regions: {u: [1,1.02]}
