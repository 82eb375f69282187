# A 10 s gust on a 50 m circle. The paper's text does not say when it begins.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/gust --law published --duration 80 --start=100,100,100,45 --wind 5,5,0,35,45
version: 1
name: Paper, gust on a circle
speed: 10
limits: {lateral: 10, vertical: 10}
guidance: {k1: 1, k2: 1}
path:
  type: circle
  center: [0, 0, 100]
  radius: 50
  direction: ccw
  laps: 2
