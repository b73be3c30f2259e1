# The winding's resistance drifts as it warms. The load is not measured, but its slew limit
# lets the observer bound it to a quarter of its range.
name: Synchronous motor with a warming winding and an unknown load
states: [id, iq, w]
inputs: [vd, vq]
unknown_inputs: [load]
outputs: [idm, iqm, wm]
parameters: {R: 2.875 ± 20%, L: 0.0085, psi: 0.175, p: 4, J: 0.0008, b: 0.001}
f:
  id: (-R*id + p*w*L*iq + vd)/L
  iq: (-R*iq - p*w*L*id - p*w*psi + vq)/L
  w: (1.5*p*psi*iq - b*w - load)/J
g: [id, iq, w]
discretize: {method: euler, dt: 0.0001}
domain: {id: [-5, 5], iq: [-10, 10], w: [-300, 300], vd: [-5, 5], vq: [-20, 20], load: [-2, 2]}
slew: {load: 0.01}
initial: 1
process_noise: 0
measurement_noise: {idm: 0.05, iqm: 0.05, wm: 0.5}
require: {state_width: {id: 0.15, iq: 0.15, w: 1.5}, input_width: 1}
observer: best
