version: 1
name: Climbing helix
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: helix
  center: [0, 30, 10]  # it starts at this height
  radius: 20
  climb: 5  # metres a lap
  laps: 2
