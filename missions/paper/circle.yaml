# A 20 m circle from four starts, flown anticlockwise.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/circle --law published --duration 50 --start=20,20,100,30
#   offboard preview paper/circle --law published --duration 50 --start=10,10,100,45
#   offboard preview paper/circle --law published --duration 50 --start=30,20,100,350
#   offboard preview paper/circle --law published --duration 50 --start=-25,-40,100,320
version: 1
name: Paper, circle
speed: 10
limits: {lateral: 10, vertical: 10}
guidance: {k1: 1, k2: 1}
path:
  type: circle
  center: [0, 0, 100]
  radius: 20
  direction: ccw
  laps: 2
