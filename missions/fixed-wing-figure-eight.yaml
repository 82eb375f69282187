version: 1
name: Fixed-wing figure of eight
vehicle: fixed-wing
speed: 15
limits: {lateral: 10, vertical: 2}
path:
  type: figure-eight
  center: [0, 300, 60]
  length: 900
  width: 400
  laps: 1
