# Five laws on a 50 m circle. The paper gives no run length; 50 s fits its figures.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/compare-circle --law published --duration 50 --start=100,50,100,45
#   offboard preview paper/compare-circle --law adaptive-optimal --duration 50 --start=100,50,100,45
#   offboard preview paper/compare-circle --law plos --duration 50 --start=100,50,100,45
#   offboard preview paper/compare-circle --law sliding-mode --duration 50 --start=100,50,100,45
#   offboard preview paper/compare-circle --law patrikar --duration 50 --start=100,50,100,45
version: 1
name: Paper, five laws on a circle
speed: 10
limits: {lateral: 10, vertical: 10}
guidance:
  k1: 0.2
  k2: 0.2
  parameters:
    band: 5  # adaptive-optimal
    a1: 30  # plos
    a2: 0.1
    beta: 3  # sliding-mode
    eta: 10
    p: 5
    q: 3
    h1: 10  # patrikar
    h2: 9
    s1: 1.5
    s2: 4
path:
  type: circle
  center: [0, 0, 100]
  radius: 50
  direction: ccw
  laps: 2
