version: 1
name: VTOL circle
vehicle: vtol
speed: 20
limits: {lateral: 8, vertical: 2}
path:
  type: circle
  center: [0, 350, 60]
  radius: 130
  laps: 2
