# A tilted circle from three starts. Gains of 5 suit only a vehicle with no lag.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/circle-3d --law published --duration 120 --start=70,70,190,60,40
#   offboard preview paper/circle-3d --law published --duration 120 --start=-80,-80,200,30,30
#   offboard preview paper/circle-3d --law published --duration 120 --start=150,80,130,50,40
version: 1
name: Paper, tilted circle
speed: 15
limits: {lateral: 15, vertical: 15, climb: 10, descent: 10}
guidance: {k1: 5, k2: 5}
path:
  type: circle
  center: [20, 30, 140]
  radius: 100
  direction: ccw
  roll: 20
  pitch: 30
  laps: 2
