version: 1
name: Fixed-wing circle
vehicle: fixed-wing
speed: 15
limits: {lateral: 10, vertical: 2}
path:
  type: circle
  center: [0, 250, 60]
  radius: 80
  laps: 2
