version: 1
name: Tilted circle
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: circle
  center: [0, 30, 15]
  radius: 20
  roll: 8  # degrees
  pitch: 8
  laps: 2
