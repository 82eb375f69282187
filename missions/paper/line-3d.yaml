# A climbing line from three starts.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/line-3d --law published --duration 50 --start=10,20,130,60,40
#   offboard preview paper/line-3d --law published --duration 50 --start=20,40,40,50,20
#   offboard preview paper/line-3d --law published --duration 50 --start=50,70,180,40,20
version: 1
name: Paper, climbing line
speed: 15
limits: {lateral: 10, vertical: 10, climb: 10, descent: 10}
guidance: {k1: 1, k2: 1}
path:
  type: line
  from: [0, 0, 100]
  to: [200, 200, 300]
