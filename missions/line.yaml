version: 1
name: Straight line
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: line
  from: [0, 20, 15]  # metres east, north and up from home
  to: [80, 20, 15]
