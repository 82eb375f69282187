# A sinusoid from two starts. The paper gives it no end.
# Heights are the paper's plus 100 m, to clear the ground, and headings are by compass.
# The paper's runs, which benchmarks/paper.py reads from here:
#   offboard preview paper/sinusoid --law published --duration 50 --start=15,15,100,60
#   offboard preview paper/sinusoid --law published --duration 50 --start=10,-10,100,30
version: 1
name: Paper, sinusoid
speed: 10
limits: {lateral: 10, vertical: 10}
guidance: {k1: 1, k2: 1}
path:
  type: sinusoid
  from: [0, 0, 100]
  to: [600, 0, 100]
  amplitude: 10
  wavelength: 100
