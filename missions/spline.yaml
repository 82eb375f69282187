version: 1
name: Spline loop
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: spline
  closed: true
  points:
    - [0, 15, 12]
    - [30, 20, 14]
    - [40, 50, 18]
    - [5, 55, 16]
    - [-30, 60, 14]
    - [-30, 25, 12]
