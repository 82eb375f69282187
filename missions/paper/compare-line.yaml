# Five laws on a straight line. The paper gives no run length; 50 s fits its figures.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/compare-line --law published --duration 50 --start=10,-100,100,0
#   offboard preview paper/compare-line --law adaptive-optimal --duration 50 --start=10,-100,100,0
#   offboard preview paper/compare-line --law plos --duration 50 --start=10,-100,100,0
#   offboard preview paper/compare-line --law sliding-mode --duration 50 --start=10,-100,100,0
#   offboard preview paper/compare-line --law patrikar --duration 50 --start=10,-100,100,0
version: 1
name: Paper, five laws on a line
speed: 10
limits: {lateral: 10, vertical: 10}
guidance:
  k1: 0.2
  k2: 0.2
  parameters:
    band: 5  # adaptive-optimal
    a1: 30  # plos
    a2: 1
    beta: 5  # sliding-mode
    eta: 15
    p: 15
    q: 13
    h1: 10  # patrikar
    h2: 9
    s1: 1.5
    s2: 4
path:
  type: line
  from: [0, 0, 100]
  to: [300, 300, 100]
