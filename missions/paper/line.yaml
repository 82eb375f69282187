# A straight line from four starts. The third is at exactly 90° to it, where the printed law is 0/0.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/line --law published --duration 50 --start=20,10,100,45
#   offboard preview paper/line --law published --duration 50 --start=10,30,100,10
#   offboard preview paper/line --law published --duration 50 --start=15,-15,100,315
#   offboard preview paper/line --law published --duration 50 --start=0,40,100,30
version: 1
name: Paper, straight line
speed: 10
limits: {lateral: 10, vertical: 10}
guidance: {k1: 1, k2: 1}
path:
  type: line
  from: [0, 0, 100]
  to: [200, 200, 100]
