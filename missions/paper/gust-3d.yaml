# A 10 s gust on the tilted circle. The paper's text does not say when it begins.
# Gains of 5 suit only a vehicle with no lag.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/gust-3d --law published --duration 180 --start=100,100,200,45,45 --wind 5,5,5,80,90
version: 1
name: Paper, gust on the tilted circle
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
