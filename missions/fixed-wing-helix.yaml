version: 1
name: Fixed-wing helix
vehicle: fixed-wing
speed: 15
limits: {lateral: 10, vertical: 2}
path:
  type: helix
  center: [0, 300, 60]
  radius: 120
  climb: 20  # metres a lap
  laps: 2
