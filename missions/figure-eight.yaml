version: 1
name: Figure of eight
vehicle: multicopter
speed: 5
limits: {lateral: 4, vertical: 2}
path:
  type: figure-eight
  center: [0, 30, 15]
  length: 80  # east to west
  width: 40
  laps: 1
